import { BullModule } from '@nestjs/bullmq';

const connection = { host: process.env.REDIS_HOST, port: Number(process.env.REDIS_PORT) };

export const queueModules = [
  BullModule.forRoot({ connection }),
  BullModule.registerQueue({ name: 'receipts' }),
];
