import assert from 'node:assert/strict';
import { loadColumns } from '../load/columns.ts';
import { compare, makeCallers, METHOD, WARM_UP_SECONDS } from '../load/compare.ts';
import { duringFlood, FLOOD_CONNECTIONS } from '../load/flood.ts';
import { runRound } from '../load/round.ts';
import { discovery, password, refresh } from '../load/scenarios.ts';
import { startGrantwell } from '../servers/grantwell.ts';
import { startArgon2 } from '../servers/peers.ts';
import { readStoredHash } from '../servers/stored-hash.ts';
import { scoped } from '../support/cleanup.ts';
import { residentMemory, withPeakMemory } from '../support/memory.ts';
import { ROUND_SECONDS, ROUNDS } from '../support/options.ts';
import { megabytes, milliseconds, percent, printTable, whole } from '../support/table.ts';

const BYSTANDERS = 8;
const PHASE_SECONDS = ROUNDS * ROUND_SECONDS;
const PHASES = [
  { phase: 'before' },
  { phase: 'flood that heeds Retry-After', flood: { patient: true } },
  { phase: 'flood that does not', flood: { patient: false } },
  { phase: 'after' },
];

export const title = `The password grant: ${METHOD}`;

export async function run({ postgres }) {
  await scoped(() => compareWithArgon2(postgres));
  console.log(
    `\nWrong passwords on ${FLOOD_CONNECTIONS} connections, while ${BYSTANDERS} refresh and ` +
      `${BYSTANDERS} read discovery: ${PHASE_SECONDS} s a phase\n`,
  );
  await measureFloods(postgres);
}

async function compareWithArgon2(postgres) {
  const grantwell = await startGrantwell(postgres);
  const bare = await startArgon2(await scoped(async () => readStoredHash(await grantwell.openCore())));
  const results = await compare(postgres, [grantwell, bare], (server, index) => ({
    ...password(server, index),
    ...(server === bare && { accept: ({ matches }) => assert.ok(matches, 'the hash does not match') }),
  }));
  printTable(
    results.map((result) => ({
      Server: result.name,
      ...loadColumns(result),
      'Of bare': percent(result.rate, results[1].rate),
    })),
  );
}

async function measureFloods(postgres) {
  const server = await startGrantwell(postgres, { GRANTWELL_TRUST_PROXY: '1' });
  const groups = [
    await makeCallers(server, refresh, BYSTANDERS),
    await makeCallers(server, discovery, BYSTANDERS),
  ];
  async function bystand(seconds = PHASE_SECONDS) {
    const [refreshes, reads] = await Promise.all(
      groups.map((callers) => runRound(server, callers, seconds, { mayShed: true })),
    );
    return { refreshes, reads };
  }

  await bystand(WARM_UP_SECONDS);
  const rows = [];
  for (const { phase, flood } of PHASES) {
    const {
      refreshes,
      reads,
      checked = 0,
      shed = 0,
      peakRss,
    } = await withPeakMemory(server.pid, () => (flood ? duringFlood(server, flood, bystand) : bystand()));
    rows.push({
      Phase: phase,
      'Refreshes/s': whole(refreshes.rate),
      'Refresh p99': milliseconds(refreshes.p99),
      'Refresh 503s': whole(refreshes.shed),
      'Discovery/s': whole(reads.rate),
      'Discovery p99': milliseconds(reads.p99),
      'Discovery 503s': whole(reads.shed),
      'Passwords checked': whole(checked),
      'Password 503s': whole(shed),
      'Peak RSS': megabytes(peakRss),
      'RSS at end': megabytes(residentMemory(server.pid)),
    });
  }
  printTable(rows);
}
