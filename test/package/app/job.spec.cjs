const express = require('express');
const spanlog = require('spanlog');
const { errorHandler } = require('spanlog/express');
const { start } = require('spanlog/node');
const { capture } = require('spanlog/testing');
const job = require('./job.cjs');

test('the job runs under jest', async () => {
  const sdk = start({ shutdownTimeoutMs: 10_000 });
  const { logs } = await capture(() => job({ spanlog, express, errorHandler }));
  await sdk.shutdown();
  expect(logs).toHaveLength(3);
});
