import express from 'express';
import { addFields, createLogger, withSpan } from 'spanlog';
import { errorHandler } from 'spanlog/express';
import job from './job.cjs';

// Later, so that an importer can call start() first.
setImmediate(job, { spanlog: { addFields, createLogger, withSpan }, express, errorHandler });
