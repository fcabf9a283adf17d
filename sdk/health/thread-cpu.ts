/** Node has had this since 22.19. */
const { threadCpuUsage } = process as { threadCpuUsage?: () => NodeJS.CpuUsage };

/** The CPU time that this thread has used, in milliseconds. On older Nodes, that of all the process's threads. */
export function threadCpuMs(): number {
  // Linux updates a thread's figure only every few milliseconds, or when it is asked for the process's.
  const ofProcess = process.cpuUsage();
  const { user, system } = threadCpuUsage?.() ?? ofProcess;
  return (user + system) / 1_000;
}
