import { Processor, WorkerHost } from '@nestjs/bullmq';
import { Logger, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { Job } from 'bullmq';
import { queueModules } from './queue.js';

@Processor('receipts')
class ReceiptsProcessor extends WorkerHost {
  private readonly logger = new Logger(ReceiptsProcessor.name);

  async process({ data }: Job<{ id: string }>) {
    this.logger.warn(`printing receipt ${data.id}`);
    if (data.id === '13') throw new RangeError('out of paper');
  }
}

@Module({ imports: queueModules, providers: [ReceiptsProcessor] })
class WorkerModule {}

await NestFactory.createApplicationContext(WorkerModule);
