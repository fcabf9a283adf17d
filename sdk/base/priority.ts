/**
 * What a line, record or span is worth when something must be dropped. The export queues and stdout's
 * backlog drop the lowest priority first. One below each priority of error are the lines replayed for it.
 */
export const Priority = {
  ROUTINE: 0,
  /** Summary lines and root spans. */
  SUMMARY: 1,
  /** What a unit with no error of its own replays: it was slow, or open as another one crashed. */
  BYSTANDER: 2,
  /** An error that has come lately, word for word. */
  REPEAT: 4,
  /** An error of a kind that has come lately, with other ids or data. */
  VARIANT: 6,
  FIRST: 8,
} as const;
export type Priority = number;
export const PRIORITY_COUNT = Priority.FIRST + 1;

/** The priority of the lines that are replayed to explain something of `priority`. */
export function replayPriority(priority: Priority): Priority {
  return Math.max(priority - 1, Priority.BYSTANDER);
}

/**
 * Removes what must make room for an item of `priority` from `lanes`, which hold the waiting items of each
 * priority, oldest first. An empty result means that the new item is the one to drop.
 */
export function giveWay<Item>(lanes: readonly Item[][], priority: Priority): Item[] {
  const lowest = lanes.findIndex((lane) => lane.length > 0);
  const lane = lanes[lowest];
  if (!lane || lowest > priority) return [];
  if (lowest <= Priority.BYSTANDER) return lowest < priority ? lane.splice(-1) : [];
  // The last error is the one that ends a job or a process, so among errors the oldest go.
  // Several go at once, since taking from the front moves the whole array.
  return lane.splice(0, Math.ceil(lane.length / 256));
}
