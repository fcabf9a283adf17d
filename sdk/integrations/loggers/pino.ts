import { patchPino } from '../../loggers/pino/app-pino';
import type { Library } from '../kit';

export const pino: Library = {
  name: 'pino',
  kind: 'logger',
  oldest: '6.14.0',
  gives: 'Ids, fields, redaction, records and replay',
  files: {
    // The file exports a function that makes an object with the loggers' prototype.
    'pino/lib/proto.js'(create: unknown, { onUndo }) {
      if (typeof create === 'function') onUndo(...patchPino((create as () => object)()));
    },
  },
};
