// Twenty requests share a pool of one, and a last one breaks a constraint. It prints that answer.
import { once } from 'node:events';
import express from 'express';
import pg from 'pg';
import { addFields, createLogger, withSpan } from 'spanlog';
import { errorHandler } from 'spanlog/express';

export async function run() {
  const log = createLogger();
  const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL, max: 1 });
  await pool.query('create temporary table users (id int constraint one_each primary key)');
  const insert = (id) =>
    withSpan('repository', { table: 'users' }, () =>
      pool.query(`insert into users values ($1) -- for ${id}`, [id]),
    );

  const app = express().post('/users/:id', async (req, res) => {
    addFields({ user_id: Number(req.params.id) });
    await withSpan('service', () => insert(Number(req.params.id)));
    log.info('inserted', { id: Number(req.params.id) });
    res.end();
  });
  const server = app.use(errorHandler()).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const post = async (id) =>
    (
      await fetch(`http://127.0.0.1:${server.address().port}/users/${id}`, { method: 'POST' })
    ).text();
  await Promise.all(Array.from({ length: 20 }, (_, id) => post(id)));
  console.error(await post(7));
  server.close();
  await pool.end();
}
