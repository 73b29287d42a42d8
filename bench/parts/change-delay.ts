import { edit } from '../../src/setup/edit.ts';
import { openConnection } from '../load/connection.ts';
import { expectReply } from '../load/replies.ts';
import { basic, clientTokenRequest } from '../load/requests.ts';
import { startGrantwell } from '../servers/grantwell.ts';
import { CLIENT } from '../servers/workload.js';
import { measureDelays } from '../support/delay.ts';
import { median } from '../support/statistics.ts';
import { milliseconds, printTable } from '../support/table.ts';

const TRIES = 30;

export const title = `Time for a change made in another process to reach a running server: ${TRIES} tries`;

export async function run({ postgres }) {
  const server = await startGrantwell(postgres);
  const core = await server.openCore();
  using connection = await openConnection(server);
  const askWith = (secret) => connection.send(clientTokenRequest(server, basic(secret)));

  // This puts the client in the server's cache. A client that it had to read would show a change at once.
  let current = CLIENT.secret;
  expectReply(await askWith(current));

  const delays = await measureDelays(TRIES, async () => {
    const old = current;
    current = await edit(core.db, { kind: 'cli' }, (tx) => core.clients.rotateSecret(tx, CLIENT.id));
    return async () => {
      const reply = await askWith(old);
      if (reply.status === 200) return false;
      expectReply(reply, 401);
      expectReply(await askWith(current));
      return true;
    };
  });

  printTable([
    {
      Change: "a client's old secret is refused, and its new one accepted",
      Median: milliseconds(median(delays), 0),
      Worst: milliseconds(Math.max(...delays), 0),
    },
  ]);
}
