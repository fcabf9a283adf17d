// In version 4 this relies on a task's `runner.onMatch`. test/integrations/queues/timers.test.js fails if that changes.
import { outsideUnits, guarded, Jobs, peek, type Library, type Patcher } from '../kit';

interface Task {
  readonly id: string;
  /** It is the random `id` unless the app has given a name. */
  readonly name: string;
  readonly cronExpression: string;
  readonly runner: object;
}

const jobs = new Jobs();
const followed = new WeakSet<Task>();

function patchVersion3(exports: object, patcher: Patcher): void {
  jobs.turnOn(patcher);
  patcher.before(exports, 'schedule', (_, args) => {
    const [expression, task, options] = args as [string, unknown, { name?: string }?];
    // This is read now, since node-cron writes a random name into options that have none.
    const name = options?.name ?? `cron ${expression}`;
    args[1] = jobs.handler(task, () => ({ name }));
  });
}

function followTask(task: Task): void {
  if (followed.has(task)) return;
  followed.add(task);
  const name = task.name === task.id ? `cron ${task.cronExpression}` : task.name;
  jobs.aroundOwn(task.runner, 'onMatch', (_, __, invoke) =>
    jobs.run(() => ({ name }), invoke, { awaits: true }),
  );
}

/** An ES module's functions cannot be replaced, but the task's class can be patched. Its export's name may be minified. */
function patchVersion4(exports: object, patcher: Patcher): void {
  jobs.turnOn(patcher);
  const Task: unknown = Object.values(exports).find(
    (each) => peek(each, 'name') === 'InlineScheduledTask',
  );
  const prototype = peek(Task, 'prototype');
  patcher.before(prototype, 'execute', followTask);
  patcher.around<Task>(prototype, 'start', (task, args, invoke) => {
    safelyFollow(task);
    return outsideUnits(task, args, invoke);
  });
}

const safelyFollow = guarded('follow node-cron', followTask);

export const nodeCron: Library = {
  name: 'node-cron',
  kind: 'queue',
  oldest: '3.0.0',
  gives: '[A unit for each tick](jobs.md#timers)',
  esm: true,
  files: {
    'node-cron/src/node-cron.js': patchVersion3,
    'node-cron/src/scheduler.js': ({ prototype }: { prototype: object }, { around }) =>
      around(prototype, 'start', outsideUnits),
    // 4.1 and 4.2.
    'node-cron/dist/cjs/tasks/inline-scheduled-task.js': patchVersion4,
    'node-cron/dist/esm/tasks/inline-scheduled-task.js': patchVersion4,
    // 4.0, 4.3 and 4.4.
    'node-cron/dist/tasks/inline-scheduled-task.js': patchVersion4,
    'node-cron/dist/tasks/inline-scheduled-task.cjs': patchVersion4,
    // From 4.5.
    'node-cron/dist/_shared.js': patchVersion4,
    'node-cron/dist/_shared.cjs': patchVersion4,
  },
};
