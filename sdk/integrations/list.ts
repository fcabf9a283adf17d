import { ioredis } from './databases/ioredis';
import { knex } from './databases/knex';
import { mongodb } from './databases/mongodb';
import { mysql2 } from './databases/mysql2';
import { pg } from './databases/pg';
import { postgres } from './databases/postgres';
import { redis } from './databases/redis';
import { express } from './frameworks/express';
import { fastify } from './frameworks/fastify';
import { graphql } from './frameworks/graphql';
import { graphqlYoga } from './frameworks/graphql-yoga';
import { grpc } from './frameworks/grpc';
import { hapi } from './frameworks/hapi';
import { hono } from './frameworks/hono';
import { koa } from './frameworks/koa';
import { nest } from './frameworks/nest';
import { next } from './frameworks/next';
import type { Library } from './library';
import { bunyan } from './loggers/bunyan';
import { pino } from './loggers/pino';
import { winston } from './loggers/winston';
import { amqplib } from './queues/amqplib';
import { bullmq } from './queues/bullmq';
import { cron } from './queues/cron';
import { kafkajs } from './queues/kafkajs';
import { nodeCron } from './queues/node-cron';
import { sentry } from './tracers/sentry';

/** Every library that spanlog follows. `doctor`, the `libraries` option and the manual's table all read this list. */
export const LIBRARIES: readonly Library[] = [
  express,
  fastify,
  koa,
  hapi,
  hono,
  nest,
  next,
  graphql,
  graphqlYoga,
  grpc,

  pg,
  postgres,
  mysql2,
  mongodb,
  ioredis,
  redis,
  knex,

  bullmq,
  amqplib,
  kafkajs,
  nodeCron,
  cron,

  winston,
  pino,
  bunyan,

  sentry,
];
