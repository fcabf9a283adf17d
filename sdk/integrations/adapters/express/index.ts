import type { IncomingMessage, ServerResponse } from 'node:http';
import { answerFor } from '../../../http/server/boundary';
import { isPastAnswering, sendProblem } from '../../../http/server/problem-response';

export type ErrorHandler = (
  err: unknown,
  req: IncomingMessage,
  res: ServerResponse,
  next: (err?: unknown) => void,
) => void;

/**
 * Express error middleware, to go last: logs the error once and answers with a safe problem body.
 *
 * @example
 * app.use(errorHandler());
 */
export function errorHandler(): ErrorHandler {
  // eslint-disable-next-line @typescript-eslint/no-unused-vars -- Express counts the parameters
  return (err, _req, res, _next) => {
    const problem = answerFor(res, err);
    if (!isPastAnswering(res)) sendProblem(res, err, problem);
  };
}
