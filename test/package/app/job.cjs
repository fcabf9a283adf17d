// The main job: a request sets a field and calls a second route, which fails.
module.exports = async function job({ spanlog, express, errorHandler }) {
  const log = spanlog.createLogger();
  const app = express();
  app.get('/front', async (req, res) => {
    spanlog.addFields({ user_id: 7 });
    res.send(await (await fetch(`${url}/back`)).text());
  });
  app.get('/back', () =>
    spanlog.withSpan('repo', { table: 'orders' }, async () => {
      log.debug('querying');
      throw new Error('timeout');
    }),
  );
  app.use(errorHandler());
  const server = await new Promise((resolve) => {
    const listening = app.listen(0, '127.0.0.1', () => resolve(listening));
  });
  const url = `http://127.0.0.1:${server.address().port}`;
  const problem = await (await fetch(`${url}/front`)).json();
  await new Promise((resolve) => server.close(resolve).closeAllConnections());
  return problem;
};
