import type { Undo } from '../base/patch';
import { isError } from '../base/property';
import { activeScope } from '../context/scope';
import { listen } from '../runtime/channels';

/** A framework that answers 500 by itself usually prints the error, and reports it in no other way. */
export function notePrintedErrors(): Undo {
  return listen<unknown[]>('console.error', (args) => {
    const error = args.find(isError);
    if (error) activeScope().unit?.noteError(error, 'seen');
  });
}
