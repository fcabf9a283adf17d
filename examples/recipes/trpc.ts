// A middleware logs each failure through your logger, `log`. A batch is one request, so each procedure
// gets a span. If only some fail, the answer is 207: their spans fail, and the root span does not.
// `handle` stands for your own code.
import { initTRPC } from '@trpc/server';
import { createHTTPServer } from '@trpc/server/adapters/standalone';
import { getHTTPStatusCodeFromError } from '@trpc/server/http';
import { setRoute, withSpan } from 'spanlog';

const t = initTRPC.create();
const procedure = t.procedure.use(({ path, next }) => {
  setRoute('/:procedures');
  return withSpan(path, async () => {
    const result = await next();
    if (!result.ok && getHTTPStatusCodeFromError(result.error) >= 500) {
      log.error('procedure failed', { err: result.error });
    }
    return result;
  });
});

const router = t.router({
  order: procedure.input(String).query(({ input }) => handle(input)),
});
const server = createHTTPServer({ router });
