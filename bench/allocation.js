const { GCProfiler, getHeapStatistics } = require('node:v8');

/**
 * Starts to count the bytes that this thread allocates on V8's heap, and returns a function that gives the count.
 * That is what each collection freed, plus what the heap grew by.
 */
function countAllocation() {
  const profiler = new GCProfiler();
  profiler.start();
  const atStart = getHeapStatistics().used_heap_size;
  return () => {
    let bytes = getHeapStatistics().used_heap_size - atStart;
    for (const { beforeGC, afterGC } of profiler.stop().statistics)
      bytes += beforeGC.heapStatistics.usedHeapSize - afterGC.heapStatistics.usedHeapSize;
    return bytes;
  };
}

module.exports = { countAllocation };
