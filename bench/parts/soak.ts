import { makeCallers } from '../load/compare.ts';
import { runRound } from '../load/round.ts';
import { clientCredentials, discovery, refresh, wholeFamily } from '../load/scenarios.ts';
import { startGrantwell } from '../servers/grantwell.ts';
import { withPeakMemory } from '../support/memory.ts';
import { SOAK_MINUTES } from '../support/options.ts';
import { slope } from '../support/statistics.ts';
import { megabytes, milliseconds, printTable, whole } from '../support/table.ts';

const MIX = [
  [clientCredentials, 12],
  [refresh, 12],
  [wholeFamily, 4],
  [discovery, 4],
];
/** One a minute, or shorter ones if that would give too few points for a slope. */
const PERIODS = Math.max(10, Math.round(SOAK_MINUTES));
const PERIOD_MINUTES = SOAK_MINUTES / PERIODS;
const WARM_UP_PERIODS = Math.round(PERIODS / 5);

export const title = `Memory under mixed load for ${SOAK_MINUTES} minutes`;
export const onlyWhenNamed = true;

export async function run({ postgres }) {
  const server = await startGrantwell(postgres);
  const callers = [];
  for (const [scenario, count] of MIX) callers.push(...(await makeCallers(server, scenario, count)));

  const periods = [];
  for (let i = 1; i <= PERIODS; i++) {
    const period = await withPeakMemory(server.pid, () => runRound(server, callers, PERIOD_MINUTES * 60));
    periods.push({ ...period, minute: Number((i * PERIOD_MINUTES).toPrecision(4)) });
  }

  printTable(
    periods.map(({ minute, rate, p99, meanRss, peakRss }) => ({
      Minute: minute,
      'Replies/s': whole(rate),
      p99: milliseconds(p99),
      'Mean RSS': megabytes(meanRss),
      'Peak RSS': megabytes(peakRss),
    })),
    0,
  );
  const warm = periods.slice(WARM_UP_PERIODS);
  const growth = slope(
    warm.map(({ minute }) => minute),
    warm.map(({ meanRss }) => meanRss),
  );
  console.log(
    `\nSlope of the mean RSS after minute ${periods[WARM_UP_PERIODS - 1].minute}: ${(growth / 1e6).toFixed(2)} MB a minute`,
  );
}
