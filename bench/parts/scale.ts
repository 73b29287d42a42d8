import { loadColumns } from '../load/columns.ts';
import {
  CONNECTIONS,
  makeCallers,
  measureRound,
  METHOD,
  summarise,
  WARM_UP_SECONDS,
} from '../load/compare.ts';
import { runRound } from '../load/round.ts';
import { clientCredentials } from '../load/scenarios.ts';
import { clear, duringSweep } from '../scale/backlog.ts';
import { reportScans } from '../scale/scan-report.ts';
import { findScans } from '../scale/scans.ts';
import { anyPassword, anyRefresh } from '../scale/scenarios.ts';
import { seed } from '../scale/seed.ts';
import { TOUR_SETUP } from '../scale/tour.ts';
import { startGrantwell } from '../servers/grantwell.ts';
import { scoped } from '../support/cleanup.ts';
import { ROUNDS, USERS } from '../support/options.ts';
import { inTurn, sum } from '../support/statistics.ts';
import { percent, printTable, whole } from '../support/table.ts';

const SIZES = [Math.ceil(USERS / 10), USERS];
const GRANTS = [
  { grant: 'client credentials', scenario: clientCredentials },
  { grant: 'refresh', scenario: anyRefresh },
  { grant: 'password', scenario: anyPassword },
];

export const title = `${SIZES.map(whole).join(' and ')} users with ten refresh tokens each, during the sweep: ${METHOD}`;

export async function run({ postgres }) {
  if (SIZES[0] < CONNECTIONS) throw new Error(`BENCH_USERS must be at least ${10 * CONNECTIONS}`);
  const installations = [];
  for (const users of SIZES) installations.push(await prepare(postgres, users));

  for (const { server, loads } of installations)
    for (const { callers } of loads) await runRound(server, callers, WARM_UP_SECONDS);
  // A turn has a round of each grant, since a sweep that has rested takes seconds to wake.
  for (let round = 0; round < ROUNDS; round++) {
    for (const { server, loads } of inTurn(installations, round)) {
      for (const { callers, rounds } of inTurn(loads, round))
        rounds.push(await duringSweep(server, () => measureRound(postgres, server, callers)));
      await clear(server);
    }
  }
  printRates(installations);

  const { server } = installations.at(-1);
  reportScans(await findScans(server, await server.openCore()));
}

async function prepare(postgres, users) {
  const server = await startGrantwell(postgres, {}, TOUR_SETUP);
  const start = performance.now();
  Object.assign(server, await scoped(async () => seed(server, await server.openCore(), users)));
  console.error(`Seeded ${whole(users)} users in ${whole((performance.now() - start) / 1000)} s`);
  const loads = [];
  for (const { scenario } of GRANTS) loads.push({ callers: await makeCallers(server, scenario), rounds: [] });
  return { server, users, loads };
}

function printRates(installations) {
  const rows = GRANTS.flatMap(({ grant }, i) =>
    installations.map(({ users, loads }) => {
      const result = summarise(loads[i].rounds);
      const swept = loads[i].rounds.map((round) => round.swept);
      return {
        Grant: grant,
        Users: whole(users),
        ...loadColumns(result),
        'Tokens swept': whole(sum(swept)),
        'Fewest in a round': whole(Math.min(...swept)),
        'Of smaller': percent(result.rate, summarise(installations[0].loads[i].rounds).rate),
      };
    }),
  );
  printTable(rows);
}
