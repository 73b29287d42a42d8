// Runs every file in parts/, or those that are named. A part exports `title` and `run({ postgres })`,
// and `onlyWhenNamed` if it is too long for a run of them all.
//
//   npm run bench [-- NAME...]
//
//   BENCH_DATABASE_URL   a PostgreSQL in which databases may be created; default: an embedded one
//   BENCH_SECONDS        the length of one round of load; default 2
//   BENCH_ROUNDS         rounds for each server; default 5
//   BENCH_SOAK_MINUTES   the length of `soak`; default 10
//   BENCH_USERS          users in the larger installation of `scale`; default 100000
//   BENCH_PROFILE_DIR    where each server writes a CPU profile, which slows it
import { readdirSync } from 'node:fs';
import { errorMessage } from '../src/errors.ts';
import { releaseAll, scoped } from './support/cleanup.ts';
import { describeMachine } from './support/machine.ts';
import { startPostgres } from './support/postgres.ts';

const PARTS = new URL('parts/', import.meta.url);

function chooseParts(names) {
  const known = readdirSync(PARTS).flatMap((file) => /^(.+)\.ts$/.exec(file)?.[1] ?? []);
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined)
    throw new Error(`no part is named "${unknown}". Choose from ${known.join(', ')}`);
  return names.length > 0 ? names : known.sort();
}

async function runParts(names) {
  const parts = await Promise.all(chooseParts(names).map((name) => import(new URL(`${name}.ts`, PARTS))));
  const chosen = parts.filter(({ onlyWhenNamed }) => names.length > 0 || !onlyWhenNamed);
  const postgres = await startPostgres();
  console.log(describeMachine(postgres));
  for (const { title, run } of chosen) {
    console.log(`\n${title}\n`);
    await scoped(() => run({ postgres }));
  }
}

/** The listeners stay: npm passes Ctrl-C on a second time, and that must not cut the clean-up short. */
const interruption = new Promise((_, reject) => {
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'])
    process.on(signal, () => reject(new Error(`stopped by ${signal}`)));
  process.on('uncaughtException', reject);
});

try {
  await Promise.race([runParts(process.argv.slice(2)), interruption]);
} catch (error) {
  console.error(`bench: ${errorMessage(error)}`);
  process.exitCode = 1;
}
await releaseAll();
// An interrupted part may still have timers and sockets.
process.exit();
