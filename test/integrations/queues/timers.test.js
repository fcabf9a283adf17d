const { LOADERS, queueContract } = require('./contract');

describe('cron', () => queueContract('cron'));
describe('node-cron, required', () => queueContract('node-cron'));
describe('node-cron, imported', () => queueContract('node-cron', () => ({ load: LOADERS.import })));
