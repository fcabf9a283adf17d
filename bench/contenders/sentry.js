// The flag has done the set-up. The benchmark only needs to flush.
module.exports = () => require('../peers/sentry');
