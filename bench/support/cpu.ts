import { readdirSync, readFileSync } from 'node:fs';

/** Linux reports times in these units, whatever the kernel's own tick. */
const TICKS_PER_SECOND = 100;

function readStat(pid) {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, 'utf8');
    // The name before these fields may hold spaces and brackets.
    const fields = stat
      .slice(stat.lastIndexOf(')') + 2)
      .split(' ')
      .map(Number);
    const ticks = fields.slice(11, 15).reduce((sum, each) => sum + each);
    return { parent: fields[1], seconds: ticks / TICKS_PER_SECOND };
  } catch {
    return undefined;
  }
}

/** User and system time on all threads, with that of children that have ended. NaN if the system does not tell. */
export const cpuSeconds = (pid) => readStat(pid)?.seconds ?? NaN;

/** With the running children too, as PostgreSQL has one for each connection. */
export function familyCpuSeconds(pid) {
  const own = cpuSeconds(pid);
  if (Number.isNaN(own)) return NaN;
  return readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name))
    .map(readStat)
    .reduce((sum, stat) => (stat?.parent === pid ? sum + stat.seconds : sum), own);
}
