import { errorMessage } from '../../src/errors.ts';
import { quantile } from '../support/statistics.ts';
import { openConnection, OVERLOAD_TIMEOUT_MS } from './connection.ts';
import { expectReply, expectRetryAfter, verifyTokens } from './replies.ts';

const VERIFY_ONE_IN = 100;

/**
 * Keeps each caller's connection busy for `seconds`. One invalid reply fails the round, but with `mayShed`
 * a 503 is only counted, as `shed`, and its request is sent again.
 */
export async function runRound(server, callers, seconds, { mayShed = false } = {}) {
  try {
    const { latencies, samples, shed, elapsed } = await drive(server, callers, seconds, mayShed);
    await verifyTokens(server, samples);
    return {
      replies: latencies.length,
      shed,
      rate: latencies.length / elapsed,
      p50: quantile(latencies, 0.5),
      p99: quantile(latencies, 0.99),
    };
  } catch (cause) {
    const output = server.lastOutput();
    throw new Error(`a round on ${server.name} failed: ${errorMessage(cause)}\nIts last output:\n${output}`, {
      cause,
    });
  }
}

async function drive(server, callers, seconds, mayShed) {
  using open = new DisposableStack();
  const timeoutMs = mayShed ? OVERLOAD_TIMEOUT_MS : undefined;
  const connections = await Promise.all(
    callers.map(async () => open.use(await openConnection(server, timeoutMs))),
  );
  const latencies = [];
  const samples = [];
  let issued = 0;
  let shed = 0;
  const start = performance.now();
  const end = start + seconds * 1000;

  // The requests under way at the end are waited for and counted, so every chain goes on in the next round.
  await Promise.all(
    callers.map(async (caller, i) => {
      while (performance.now() < end) {
        const reply = await connections[i].send(caller.request());
        if (mayShed && reply.status === 503) {
          expectRetryAfter(reply);
          shed++;
          continue;
        }
        const body = expectReply(reply);
        caller.accept(body);
        if (body.access_token && issued++ % VERIFY_ONE_IN === 0) samples.push(body);
        latencies.push(reply.ms);
      }
    }),
  );
  return { latencies, samples, shed, elapsed: (performance.now() - start) / 1000 };
}
