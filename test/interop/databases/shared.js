/** Every value that reaches a server has this in it. */
const SECRET = 'plum-7391';

/** Calls `start` with a callback that takes an error first. The callback calls `check`, and settles the result. */
const viaCallback = (check, start) =>
  new Promise((resolve, reject) =>
    start((error, answer) => (check(), error ? reject(error) : resolve(answer))),
  );

const ON_POSTGRES = { system: 'postgresql', read: 'SELECT users', fail: 'SELECT', code: '22P02' };
const ON_REDIS = { system: 'redis', read: 'GET', fail: 'OBJECT', code: 'ERR', others: ['MULTI'] };

module.exports = { ON_POSTGRES, ON_REDIS, SECRET, viaCallback };
