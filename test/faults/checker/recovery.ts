import type { History } from '../history.ts';
import { RECOVERY } from '../limits.ts';
import { seconds } from './terms.ts';

export function recovery({ calls, faults, processes }: History) {
  const exits = processes.flatMap(({ name, signal, signalledAt, exitedAt, code }) => {
    if (exitedAt !== undefined && !(signalledAt <= exitedAt))
      return `${name} ended by itself at ${seconds(exitedAt)}`;
    return signal === 'SIGTERM' && code !== 0 ? `${name} did not end with code 0 after SIGTERM` : [];
  });

  const outages = faults.flatMap(({ name, end, running = [] }, i) => {
    const deadline = Math.min(end + RECOVERY, faults[i + 1]?.start ?? Infinity);
    const served = calls.filter((call) => call.status === 200 && call.start >= end && call.end <= deadline);
    return running.flatMap((process) =>
      ['ready', 'refresh']
        .filter((op) => !served.some((call) => call.process === process && call.op === op))
        .map(
          (op) =>
            `${process} had no successful ${op} in time after the ${name} that ended at ${seconds(end)}`,
        ),
    );
  });
  return [...exits, ...outages];
}
