import { InjectQueue } from '@nestjs/bullmq';
import { Controller, Logger, Module, Param, Post } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { Queue } from 'bullmq';
import { queueModules } from './queue.js';

@Controller('orders')
class OrdersController {
  private readonly logger = new Logger(OrdersController.name);

  constructor(@InjectQueue('receipts') private readonly receipts: Queue) {}

  @Post(':id')
  async order(@Param('id') id: string) {
    this.logger.log(`taking order ${id}`);
    await this.receipts.add('send receipt', { id });
  }
}

@Module({ imports: queueModules, controllers: [OrdersController] })
class ApiModule {}

const app = await NestFactory.create(ApiModule);
await app.listen(Number(process.env.PORT), '127.0.0.1');
Logger.log('listening');
