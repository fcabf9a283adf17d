// Next also compiles `instrumentation.ts` for its edge runtime, where nothing of Node's can be
// imported. The package's `edge-light` condition gives that build this file.

/** No unit of work exists in the edge runtime. Next prints the error itself. */
export function onRequestError(): void {}
