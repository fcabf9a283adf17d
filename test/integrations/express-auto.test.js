// What Express gains when `auto` or the `libraries` option turns it on.
const { errorHandler } = require('spanlog/express');
const { exceptionsOf, useSdk } = require('../support/sdk');
const { request, serve } = require('../support/servers');

const world = useSdk({ libraries: { express: true } });
const end = (req, res) => res.end();
const pass = (req, res, next) => next();
const fail = (req, res, next) => next(new Error('boom'));
const own = (error, req, res, next) => (error ? res.status(500).end() : next());

describe.each(['express4', 'express'])('%s', (name) => {
  const express = require(name);
  const inner = () => express.Router();
  async function summaryOf(build, path) {
    await request(`${(await serve(build(express().set('env', 'test')))).url}${path}`);
    return world.summary();
  }

  test.each([
    ['answers', (app) => app.use('/t/:id', end), '/t/:id'],
    ['is in a router', (app) => app.use('/t', inner().use('/:id', end)), '/t/:id'],
    ['has no path in a router', (app) => app.use('/t', inner().use('/7', pass).use(end)), '/t'],
    ['fails', (app) => app.use('/t', inner().use('/:id', fail)).use(own), '/t/:id'],
    ['passes the request on to nothing', (app) => app.use('/t', pass), undefined],
    ["passes it on to the app's 404", (app) => app.use('/t', pass).use(end), undefined],
    ['passes it on to a route', (app) => app.use('/t', pass).get('/t/:a/:b', end), '/t/:a/:b'],
  ])('the route of a mounted handler that %s', async (_, build, route) => {
    expect((await summaryOf(build, '/t/7/more'))['http.route']).toBe(route);
  });

  test.each([
    ['of the last route, with no error handler', (app) => app.get('/t/:id', fail)],
    ['that a handler in the route answers', (app) => app.get('/t/:id', fail, own)],
    ['of app.param', (app) => app.param('id', fail).get('/t/:id', end).use(own)],
    ['of a sub-app', (app) => app.use('/t', express().get('/:id', fail))],
    ['that the adapter answers', (app) => app.get('/t/:id', fail).use(errorHandler())],
  ])('an error %s is reported once', async (_, build) => {
    await summaryOf(build, '/t/7');
    expect(world.lines).toMatchObject([{ 'http.route': '/t/:id', error: { message: 'boom' } }]);
    expect(exceptionsOf((await world.sent()).spans)).toHaveLength(1);
  });

  test.each(['route', 'router'])("next('%s') is no error", async (signal) => {
    const skip = (req, res, next) => next(signal);
    const summary = await summaryOf((app) => app.get('/t', skip).use(own), '/t');
    expect([summary['http.response.status_code'], summary.error]).toEqual([404, undefined]);
  });
});
