import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { openConnection, OVERLOAD_TIMEOUT_MS } from './connection.ts';
import { expectReply, expectRetryAfter } from './replies.ts';
import { signInRequest } from './requests.ts';

/** About six times what src/accounts/authenticate.ts admits. */
export const FLOOD_CONNECTIONS = 800;
const FILL_TIMEOUT_MS = 20_000;

let attempts = 0;

/** A name and a forwarded address (RFC 2544's range) that the throttle has seldom or never seen. */
function nextAttempt(server) {
  const n = attempts++;
  const from = { 'X-Forwarded-For': `198.${18 + ((n >> 16) & 1)}.${(n >> 8) & 255}.${n & 255}` };
  return signInRequest(server, `stranger-${n}`, 'a wrong password', from);
}

/**
 * Runs `work` once wrong passwords have filled the server's queue, and adds how many of them were `checked` and
 * `shed` from first to last. A `patient` flood waits as Retry-After says; the other kind sends again at once.
 */
export async function duringFlood(server, { patient }, work) {
  using open = new DisposableStack();
  const connections = [];
  // One by one, or they would overflow the listener's backlog.
  while (connections.length < FLOOD_CONNECTIONS)
    connections.push(open.use(await openConnection(server, OVERLOAD_TIMEOUT_MS)));

  const counts = { checked: 0, shed: 0 };
  const full = Promise.withResolvers();
  let flooding = true;

  async function attempt(connection) {
    const reply = await connection.send(nextAttempt(server));
    if (reply.status !== 503) {
      assert.equal(expectReply(reply, 400).error, 'invalid_grant');
      counts.checked++;
      return;
    }
    const seconds = expectRetryAfter(reply);
    counts.shed++;
    full.resolve();
    if (patient) await sleep(Math.min(seconds * 1000, OVERLOAD_TIMEOUT_MS / 2));
  }

  async function workWhileFull() {
    setTimeout(
      () => full.reject(new Error('the flood met no 503, so it did not fill the queue')),
      FILL_TIMEOUT_MS,
    ).unref();
    await full.promise;
    return work().finally(() => (flooding = false));
  }

  const [result] = await Promise.all([
    workWhileFull(),
    ...connections.map(async (connection) => {
      while (flooding) await attempt(connection);
    }),
  ]);
  return { ...result, ...counts };
}
