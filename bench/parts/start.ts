import { join } from 'node:path';
import { randomSecret } from '../../src/secret-file.ts';
import { openConnection } from '../load/connection.ts';
import { getRequest } from '../load/requests.ts';
import { install, serve } from '../servers/grantwell.ts';
import { scoped, tempFolder } from '../support/cleanup.ts';
import { timeUntil } from '../support/delay.ts';
import { ROUNDS } from '../support/options.ts';
import { inTurn, median } from '../support/statistics.ts';
import { milliseconds, printTable } from '../support/table.ts';

const STARTS = 2 * ROUNDS;

export const title = `A warm start, from the new process to its first good /health/ready: ${STARTS} starts each`;

export async function run({ postgres }) {
  const installations = [
    ['external', { DATABASE_URL: await postgres.createDatabase() }],
    ['embedded', { GRANTWELL_DATA_DIR: join(await tempFolder(), 'data') }],
  ].map(([database, env]) => ({
    database,
    env: { ...env, GRANTWELL_MASTER_KEY: randomSecret() },
    times: [],
  }));

  for (const { env } of installations) await scoped(() => install(env));
  // The embedded database stops with each server, so each start includes its own.
  for (let i = 0; i < STARTS; i++)
    for (const { env, times } of inTurn(installations, i)) times.push(await scoped(() => timeStart(env)));

  printTable(
    installations.map(({ database, times }) => ({
      Database: database,
      Median: milliseconds(median(times), 0),
      Worst: milliseconds(Math.max(...times), 0),
    })),
  );
}

async function timeStart(env) {
  const start = performance.now();
  const server = await serve(env);
  using connection = await openConnection(server);
  await timeUntil(async () => (await connection.send(getRequest(server, '/health/ready'))).status === 200);
  return performance.now() - start;
}
