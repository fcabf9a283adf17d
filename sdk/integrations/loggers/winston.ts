import { patchWinston } from '../../loggers/winston/patch-winston';
import type { Library } from '../kit';

export const winston: Library = {
  name: 'winston',
  kind: 'logger',
  oldest: '3.11.0',
  gives: 'Ids, fields, redaction, records and replay',
  files: {
    'winston/lib/winston/logger.js': ({ prototype }: { prototype: object }, { onUndo }) =>
      onUndo(...patchWinston(prototype)),
  },
};
