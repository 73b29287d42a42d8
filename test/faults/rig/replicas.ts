import { Agent } from 'node:http';
import { join } from 'node:path';
import { CHECKOUT, serve } from '../../support/process.ts';

const MAIN = join(CHECKOUT, 'src', 'cli', 'main.ts');
const UNGUARDED = ['--import', import.meta.resolve('./unguarded-rotation.ts')];

/** `envOf` gives the variables for the process of that name. */
export function createReplicas({ history, now }, { envOf, unguarded }) {
  const lives = { a: 0, b: 0, c: 0 };
  const current = new Map();
  const logs = new Map();

  async function start(slot, args = []) {
    const name = `${slot}${++lives[slot]}`;
    const command = [process.execPath, ...(unguarded ? UNGUARDED : []), MAIN, 'serve'];
    const { child, output, ended } = await serve({ command, args, env: envOf(name) });
    const record = { name };
    history.processes.push(record);
    logs.set(name, output);

    const replica = {
      name,
      slot,
      record,
      origin: /^Listening on (\S+)$/m.exec(output.stdout)[1],
      // Idle connections are ours to close, long before the server would.
      agent: new Agent({ keepAlive: true, timeout: 5000 }),
      exited: ended.then(({ code }) => Object.assign(record, { code, exitedAt: now() })),
      /** As a load balancer finds out: not when the signal is sent, but when a connection fails. */
      isUp: () => record.closedAt === undefined && record.exitedAt === undefined,
      noteFailure() {
        if (record.signal) record.closedAt ??= now();
      },
      signal(signal) {
        Object.assign(record, { signal, signalledAt: now() });
        child.kill(signal);
      },
    };
    current.set(slot, replica);
  }

  return {
    slots: Object.keys(lives),
    start,
    at: (slot) => current.get(slot),
    up: () =>
      [...current.keys()]
        .sort()
        .map((slot) => current.get(slot))
        .filter((replica) => replica.isUp()),
    logs: () => Object.fromEntries([...logs].map(([name, { stdout, stderr }]) => [name, stdout + stderr])),
  };
}
