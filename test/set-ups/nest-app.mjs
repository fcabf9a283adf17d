// A NestJS app that calls itself and stops on SIGTERM. Decorators are applied by hand, as JavaScript has none.
import 'reflect-metadata';
import { Controller, Get, Logger, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { WinstonModule } from 'nest-winston';
import { addFields, createLogger, withSpan } from 'spanlog';
import { start } from 'spanlog/node';

const logger = new Logger('Orders');

class Orders {
  find() {
    addFields({ user_id: 7 });
    logger.log('looking');
    logger.debug('held');
    return withSpan('repo', { table: 'orders' }, () => Promise.reject(new Error('private')));
  }
}
Get(':id')(Orders.prototype, 'find', Object.getOwnPropertyDescriptor(Orders.prototype, 'find'));
Controller('orders')(Orders);
class AppModule {}
Module({ controllers: [Orders] })(AppModule);

const log = createLogger();
start({ logger: log, shutdownTimeoutMs: 10_000 });
const app = await NestFactory.create(AppModule, {
  logger: WinstonModule.createLogger({ instance: log }),
});
await app.enableShutdownHooks().listen(0, '127.0.0.1');
console.error(await (await fetch(`${await app.getUrl()}/orders/1`)).text());
process.kill(process.pid, 'SIGTERM');
