import { cpuSeconds } from '../support/cpu.ts';
import { withPeakMemory } from '../support/memory.ts';
import { ROUND_SECONDS, ROUNDS } from '../support/options.ts';
import { inTurn, median, sum } from '../support/statistics.ts';
import { runRound } from './round.ts';

export const CONNECTIONS = 32;
export const WARM_UP_SECONDS = 2 * ROUND_SECONDS;
export const METHOD = `${CONNECTIONS} connections, the median of ${ROUNDS} rounds of ${ROUND_SECONDS} s after ${WARM_UP_SECONDS} s of warm-up`;

export async function makeCallers(server, scenario, count = CONNECTIONS) {
  const callers = [];
  for (let i = 0; i < count; i++) callers.push(await scenario(server, i));
  return callers;
}

/** Loads the servers in short turns, so that a slow spell of the machine falls on all of them alike. */
export async function compare(postgres, servers, scenario) {
  const entrants = [];
  for (const server of servers) {
    const callers = await makeCallers(server, scenario);
    await runRound(server, callers, WARM_UP_SECONDS);
    entrants.push({ server, callers, rounds: [] });
  }

  for (let round = 0; round < ROUNDS; round++) {
    for (const { server, callers, rounds } of inTurn(entrants, round))
      rounds.push(await measureRound(postgres, server, callers));
  }
  return entrants.map(({ server, rounds }) => ({ name: server.name, ...summarise(rounds) }));
}

/** One round, with what it cost. All that PostgreSQL does meanwhile is charged to it. */
export async function measureRound(postgres, server, callers) {
  const [serverBefore, databaseBefore] = [cpuSeconds(server.pid), postgres.cpuSeconds()];
  const round = await withPeakMemory(server.pid, () => runRound(server, callers, ROUND_SECONDS));
  return {
    ...round,
    serverCpu: cpuSeconds(server.pid) - serverBefore,
    databaseCpu: postgres.cpuSeconds() - databaseBefore,
  };
}

export function summarise(rounds) {
  const each = (figure) => rounds.map((round) => round[figure]);
  const microsecondsEach = (figure) => (sum(each(figure)) / sum(each('replies'))) * 1e6;
  return {
    rate: median(each('rate')),
    slowest: Math.min(...each('rate')),
    fastest: Math.max(...each('rate')),
    p50: median(each('p50')),
    p99: median(each('p99')),
    peakRss: Math.max(...each('peakRss')),
    serverCpu: microsecondsEach('serverCpu'),
    databaseCpu: microsecondsEach('databaseCpu'),
  };
}
