// Bugs that need no server but their own. Those in one function have the same frames, and mostly the same type.
const { once } = require('node:events');
const fs = require('node:fs/promises');
const http = require('node:http');
const zlib = require('node:zlib');
const axios = require('axios');
const express = require('express');
const graphql = require('graphql');
const yaml = require('js-yaml');
const mongoose = require('mongoose');
const { addFields, runJob } = require('spanlog');

const { id, user } = JSON.parse(process.argv[2]);

function ship(bug, order) {
  if (bug === 'reading kg') return order.weight.kg;
  if (bug === 'reading rate') return order.tariff.rate;
  if (bug === 'reading a computed key') return order.lines[`line-${id}`];
  if (bug === 'setting label') return (order.parcel.label = user);
  if (bug === 'calling total') return order.total();
  if (bug === 'calling weigh') return order.weigh();
  if (bug === 'iterating items') return [...order.items];
  if (bug === 'constructing Label') return new order.Label();
  if (bug === 'looking in a text') return 'express' in order.user;
  if (bug === 'writing to frozen')
    return Object.assign(Object.freeze({ state: id }), { state: user });
  if (bug === 'undeclared carrier') return carrier; // eslint-disable-line no-undef
  if (bug === 'undeclared courier') return courier; // eslint-disable-line no-undef
  const { street } = order.address;
  return street;
}

const Account = mongoose.model('Account', new mongoose.Schema({ age: Number }));

async function load(bug) {
  if (bug === 'missing file') return await fs.readFile(`${__dirname}/${user}.json`);
  if (bug === 'folder for a file') return await fs.readFile(__dirname);
  if (bug === 'bad JSON') return JSON.parse(`{${user}`);
  if (bug === 'bad YAML') return yaml.load(`${user}: [${id}`);
  if (bug === 'bad GraphQL') return graphql.parse(`{ ${user}(`);
  if (bug === 'bad URL') return new URL(user);
  if (bug === 'bad gzip') return zlib.gunzipSync(Buffer.from(`${user} is no gzip`));
  if (bug === 'bad ObjectId') return new mongoose.Types.ObjectId(user);
  return await new Account({ age: user }).validate();
}

async function call(bug, base) {
  const [client, method, resource] = bug.split(' ');
  const url = `${base}/api/v1/${resource}/${user}?id=${id}`;
  if (client === 'axios') return await axios({ url, method, proxy: false });
  if (client === 'fetch') return await fetch(url, { method });
  return await once(http.request(url, { method }).end(), 'response');
}

async function listen(listener) {
  const server = http.createServer(listener).listen(0, '127.0.0.1').unref();
  await once(server, 'listening');
  return `http://127.0.0.1:${server.address().port}`;
}

async function main() {
  const upstream = await listen((req, res) =>
    /quotes|orders/.test(req.url) ? res.writeHead(503).end() : req.socket.destroy(),
  );
  const each = async (fn, bugs) => {
    for (const bug of bugs)
      await runJob('work', { fields: { bug } }, async () => fn(bug)).catch(String);
  };
  await each(
    (bug) => ship(bug, { user }),
    ['reading kg', 'reading rate', 'reading a computed key', 'setting label', 'calling total']
      .concat('calling weigh', 'iterating items', 'constructing Label', 'looking in a text')
      .concat(
        'writing to frozen',
        'undeclared carrier',
        'undeclared courier',
        'destructuring street',
      ),
  );
  await each(
    load,
    ['missing file', 'folder for a file', 'bad JSON', 'bad YAML', 'bad GraphQL', 'bad URL'].concat(
      'bad gzip',
      'bad ObjectId',
      'invalid document',
    ),
  );
  await each(
    (bug) => call(bug, upstream),
    [
      'fetch GET prices',
      'fetch POST prices',
      'fetch GET stock',
      'http GET prices',
      'http GET stock',
    ].concat('axios GET prices', 'axios GET stock', 'axios GET quotes', 'axios GET orders'),
  );

  // Anonymous functions in one file, which fail with the same words.
  const app = express().set('env', 'test');
  app.use(
    (req, res, next) => (addFields({ bug: `${req.method} ${req.path.split('/')[1]}` }), next()),
  );
  app.get('/carts/:id', (req) => req.cart.id);
  app.delete('/carts/:id', (req) => req.session.id);
  app.get('/users/:id', (req) => req.user.id);
  const base = await listen(app);
  for (const [method, path] of [
    ['GET', 'carts'],
    ['DELETE', 'carts'],
    ['GET', 'users'],
  ])
    await (await fetch(`${base}/${path}/${id}`, { method })).text();
  await runJob(`mail ${id}`, { fields: { bug: 'mail job' } }, async (span) => span.mail.id).catch(
    String,
  );
  await runJob(`bill ${id}`, { fields: { bug: 'bill job' } }, async (span) => span.bill.id).catch(
    String,
  );
}

main();
