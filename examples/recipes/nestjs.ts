// Without `auto`: Nest's own lines go through winston, and Nest's filter answers the client. Nest logs
// no `HttpException`, so the subclass records those that are the service's fault.
// `AppModule` stands for your own code.
import type { ArgumentsHost } from '@nestjs/common';
import { BaseExceptionFilter, NestFactory } from '@nestjs/core';
import { WinstonModule } from 'nest-winston';
import { createLogger, recordError, toProblem } from 'spanlog';
import { start } from 'spanlog/node';

class RecordingFilter extends BaseExceptionFilter {
  override catch(err: unknown, host: ArgumentsHost) {
    if (toProblem(err).status >= 500) recordError(err);
    super.catch(err, host);
  }
}

const instance = createLogger();
start({ logger: instance });
const app = await NestFactory.create(AppModule, {
  logger: WinstonModule.createLogger({ instance }),
});
app.useGlobalFilters(new RecordingFilter(app.getHttpAdapter()));
