// One small app for each framework, for framework-contract.test.js. A new framework is one entry of `APPS`.
//
// An app is a function that runs in a child process, so it uses only its argument. It resolves to a listening
// `http.Server`, which calls `signIn(holder, headers)` in a middleware and answers `GET /orders/:id` with what
// `handle(id)` resolves to. With `own`, an error handler of the app's answers each error with a 503.
// `load(name)` imports or requires a package, as the entry says.

async function express({ load, name, own, signIn, handle, listen }) {
  const { default: express } = await load(name);
  const orders = express.Router().get('/:id', (req, res, next) => {
    handle(req.params.id).then((body) => res.send(body), next);
  });
  const app = express().use((req, res, next) => next(signIn(req, req.headers)));
  app.use('/orders', orders);
  // eslint-disable-next-line no-unused-vars -- Express counts the parameters
  if (own) app.use((error, req, res, next) => res.status(503).send('own'));
  return listen(app);
}

async function fastify({ load, own, signIn, handle }) {
  const app = (await load('fastify')).default();
  app.decorateRequest('user', null);
  app.addHook('preHandler', async (request) => signIn(request, request.headers));
  if (own) app.setErrorHandler((error, request, reply) => reply.code(503).send('own'));
  app.get('/orders/:id', (request) => handle(request.params.id));
  await app.listen({ host: '127.0.0.1', port: 0 });
  return app.server;
}

async function koa({ load, name, own, catchesInRouter, signIn, handle, listen }) {
  const app = new (await load(name)).default();
  const router = new (await load('@koa/router')).Router();
  const server = await listen(app.callback());
  // Koa also runs middleware that is added once it listens.
  app.use((ctx, next) => next(signIn(ctx.state, ctx.headers)));
  const answer = (ctx, next) =>
    next().catch(() => Object.assign(ctx, { status: 503, body: 'own' }));
  if (own) (catchesInRouter ? router : app).use(answer);
  router.get('/orders/:id', async (ctx) => (ctx.body = await handle(ctx.params.id)));
  app.use(router.routes());
  return server;
}

async function hapi({ load, own, signIn, handle }) {
  const server = (await load('@hapi/hapi')).default.server({ host: '127.0.0.1' });
  server.ext('onPreAuth', (request, h) => signIn(request, request.headers) ?? h.continue);
  const answer = ({ response }, h) => (response.isBoom ? h.response('own').code(503) : h.continue);
  if (own) server.ext('onPreResponse', answer);
  server.route({ method: 'GET', path: '/orders/{id}', handler: ({ params }) => handle(params.id) });
  await server.start();
  return server.listener;
}

async function hono({ load, own, catchesInSubApp, adapter, signIn, handle, listen }) {
  const { Hono } = await load('hono');
  const [app, orders] = [new Hono(), new Hono()];
  if (adapter) app.use((await load('spanlog/hono')).middleware());
  app.use(async (c, next) => {
    const holder = {};
    signIn(holder, c.req.header());
    c.set('user', holder.user);
    await next();
  });
  orders.get('/:id', async (c) => c.text(await handle(c.req.param('id'))));
  if (own) (catchesInSubApp ? orders : app).onError((error, c) => c.text('own', 503));
  app.route('/orders', orders);
  return listen((await load('@hono/node-server')).getRequestListener(app.fetch));
}

async function nest({ load, platform, own, signIn, handle }) {
  await load('reflect-metadata');
  const common = await load('@nestjs/common');
  const { NestFactory } = await load('@nestjs/core');
  const { ExpressAdapter, FastifyAdapter } = await load(`@nestjs/platform-${platform}`);
  class Orders {
    get(id) {
      // Nest logs no HttpException, whatever its status.
      const asHttp = (error) => new common.InternalServerErrorException(error.message);
      return handle(id).catch((error) => Promise.reject(id % 4 === 1 ? asHttp(error) : error));
    }
  }
  const { prototype } = Orders;
  common.Param('id')(prototype, 'get', 0);
  common.Get(':id')(prototype, 'get', Object.getOwnPropertyDescriptor(prototype, 'get'));
  common.Controller('orders')(Orders);
  class App {}
  common.Module({ controllers: [Orders] })(App);
  const adapter = new (ExpressAdapter ?? FastifyAdapter)();
  const app = await NestFactory.create(App, adapter, { logger: false });
  app.useGlobalGuards({
    canActivate(context) {
      const request = context.switchToHttp().getRequest();
      return signIn(request, request.headers) ?? true;
    },
  });
  const answer = (error, host) => void host.switchToHttp().getResponse().status(503).send('own');
  if (own) app.useGlobalFilters({ catch: answer });
  return app.listen(0, '127.0.0.1');
}

/** `library` is the row of sdk/integrations/list.ts. `tenant` is the path of `user.tenant`, if it is not the usual one. */
const KOA = { app: koa, library: 'koa', tenant: 'req.state.user.tenant' };
const APPS = {
  'Express 4': { app: express, library: 'express', name: 'express4' },
  'Express 5': { app: express, library: 'express', name: 'express', esm: true },
  Fastify: { app: fastify, library: 'fastify' },
  'Koa 2': { ...KOA, name: 'koa2' },
  'Koa 3': { ...KOA, name: 'koa', esm: true, catchesInRouter: true },
  hapi: { app: hapi, library: '@hapi/hapi', route: '/orders/{id}' },
  'Hono, required': { app: hono, library: 'hono', catchesInSubApp: true },
  'Hono, imported': { app: hono, library: 'hono', esm: true },
  'Hono with its adapter': { app: hono, library: 'hono', esm: true, adapter: true },
  'Nest on Express, required': { app: nest, library: '@nestjs/core', platform: 'express' },
  'Nest on Fastify, imported': {
    app: nest,
    library: '@nestjs/core',
    platform: 'fastify',
    esm: true,
  },
};

module.exports = { APPS };
