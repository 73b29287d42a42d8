import { spawn } from 'node:child_process';
import { randomBytes, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createWriteStream } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { fileURLToPath } from 'node:url';
import { randomSecret } from '../../src/secret-file.ts';
import { acquire, tempFolder } from '../support/cleanup.ts';
import { withPeakMemory } from '../support/memory.ts';
import { buildGrantwell } from '../support/prepare.ts';
import { megabytes, printTable, whole } from '../support/table.ts';

const CLI = fileURLToPath(new URL('../../dist/src/cli/main.js', import.meta.url));
const V3_HEAD = Buffer.from('0100000002000186a000000010', 'hex');

const IMPORT = { args: ['users', 'import', 'users.csv'], usersIn: ({ added }) => added };
const BACKUP = { args: ['backup', 'backup'], usersIn: ({ rows }) => rows.users };
const RESTORE = { ...BACKUP, args: ['restore', 'backup', '--replace'] };

export const title =
  'Importing users with ASP.NET Identity hashes from CSV into an empty database, and backing them up';

function* rows(count) {
  yield 'Id,UserName,Email,EmailConfirmed,PasswordHash,TwoFactorEnabled,LockoutEnd\n';
  for (let i = 0; i < count; i++) {
    const hash = Buffer.concat([V3_HEAD, randomBytes(48)]).toString('base64');
    yield `${randomUUID()},user-${i},user-${i}@example.com,1,${hash},0,NULL\n`;
  }
}

export async function run({ postgres }) {
  buildGrantwell();
  const table = [];
  for (const [count, commands] of [
    [100_000, [IMPORT, BACKUP, RESTORE]],
    [1_000_000, [IMPORT]],
  ]) {
    const cwd = await tempFolder();
    await pipeline(rows(count), createWriteStream(join(cwd, 'users.csv')));
    const env = { DATABASE_URL: await postgres.createDatabase(), GRANTWELL_MASTER_KEY: randomSecret() };
    for (const command of commands) table.push(await measure(command, count, { cwd, env }));
  }
  printTable(table);
}

async function measure({ args, usersIn }, count, options) {
  const start = performance.now();
  const child = await acquire(
    () => spawn(process.execPath, [CLI, ...args, '--json'], options),
    (each) => each.kill(),
  );
  const { output, errors, peakRss } = await withPeakMemory(child.pid, async () => {
    const [output, errors] = await Promise.all([
      text(child.stdout),
      text(child.stderr),
      once(child, 'close'),
    ]);
    return { output, errors };
  });
  const name = args.join(' ');
  if (child.exitCode !== 0 || usersIn(JSON.parse(output)) !== count)
    throw new Error(`${name} failed: ${errors.slice(-500)}`);
  return {
    Command: name,
    Users: whole(count),
    Time: `${((performance.now() - start) / 1000).toFixed(1)} s`,
    'Peak memory': megabytes(peakRss),
  };
}
