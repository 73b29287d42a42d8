import assert from 'node:assert/strict';
import { copyFileSync, existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, test } from 'node:test';
import { makeBackup } from '../src/backup/backup.ts';
import { restoreBackup } from '../src/backup/restore.ts';
import { newFile, operationOn, serveRestored } from './support/backup.ts';
import { tempFolder } from './support/cleanup.ts';
import {
  createDatabase,
  createInstallation,
  dumpTables,
  openTransaction,
  query,
  waitingForLocks,
} from './support/database.ts';
import { ok, requests, startGrantwell } from './support/grantwell.ts';
import { cli, fails, launchCli, serve, succeeds } from './support/process.ts';
import { SAMPLE_ENV, SAMPLE_FILE } from './support/sample.ts';
import { eventually, times } from './support/wait.ts';

const gw = await startGrantwell({ replicas: 2 });
const { masterKey } = gw.core.config;
const here = operationOn({ databaseUrl: gw.databaseUrl, masterKey });

describe('backup and restore', { concurrency: 2 }, () => {
  test('an installation moves from the embedded database to another PostgreSQL', async () => {
    const [cwd, file] = [tempFolder(), newFile()];
    const server = await serve({ cwd, args: ['--apply', SAMPLE_FILE], env: SAMPLE_ENV });
    const { refresh_token } = await ok(requests(server.issuer).signIn());
    const output = await succeeds(cli(['backup', file], { cwd }));
    assert.match(output, /1 user and 3 clients .*\n.*needs the master key too, which is in .*master\.key/);
    assert.equal(statSync(file).mode & 0o777, 0o600);
    await server.stop();

    const [databaseUrl, keysDir] = [await createDatabase(), tempFolder()];
    const env = { DATABASE_URL: databaseUrl, GRANTWELL_KEYS_DIR: keysDir };
    await fails(cli(['restore', file], { env }), /master key is missing: this backup needs/);
    assert.deepEqual([readdirSync(keysDir), await dumpTables(databaseUrl)], [[], {}]);

    copyFileSync(join(cwd, 'keys', 'master.key'), join(keysDir, 'master.key'));
    assert.match(
      await succeeds(cli(['restore', file], { env })),
      /revoked since then work again[^]*--end-sign-ins/,
    );
    const moved = await serveRestored(operationOn({ databaseUrl, keysDir }));
    await Promise.all([moved.signIn(), moved.refresh(refresh_token), moved.clientToken()].map(ok));
  });

  test('backups that are made under load are each one moment, and fail no request', async () => {
    let [busy, refreshes] = [true, 0];
    const load = times(4, async (i) => {
      const replica = gw.replicas[i % 2];
      while (busy) {
        let tokens = await ok(replica.signIn());
        for (let n = 0; n < 10 && busy; n++, refreshes++)
          tokens = await ok(replica.refresh(tokens.refresh_token));
      }
    });
    const files = [newFile(), newFile(), newFile()];
    for (const file of files) {
      const wanted = refreshes + 8;
      await Promise.race([load, eventually(() => assert.ok(refreshes > wanted))]);
      await makeBackup(here, file);
    }
    busy = false;
    await load;

    const databaseUrl = await createDatabase();
    const totals = [];
    for (const file of files) {
      await restoreBackup(operationOn({ databaseUrl, masterKey }), file, { replace: true });
      const [{ torn, total }] = await query(
        databaseUrl,
        `select count(*) filter (where generation + 1 <> tokens)::int as torn, sum(tokens)::int as total
           from grantwell.grants g, lateral (select count(*) as tokens from grantwell.refresh_tokens where grant_id = g.id) t`,
      );
      assert.equal(torn, 0);
      totals.push(total);
    }
    assert.ok(totals.at(-1) > totals[0], 'nothing was written between the backups');
  });

  test('a damaged file is refused before even an embedded database is made', async () => {
    const [cwd, file] = [tempFolder(), newFile()];
    const options = { cwd, env: { GRANTWELL_MASTER_KEY: masterKey } };
    await makeBackup(here, file);
    assert.equal(
      JSON.parse(await succeeds(cli(['restore', file, '--check', '--json'], options))).rows.users,
      1,
    );
    writeFileSync(file, readFileSync(file).subarray(0, -1));
    await fails(cli(['restore', file], options), /cut short or altered/);
    assert.deepEqual(readdirSync(cwd), []);
  });

  test('an interrupted backup leaves no file', async () => {
    const { databaseUrl, masterKey } = await createInstallation();
    const file = newFile();
    const blocker = await openTransaction(databaseUrl);
    await blocker.query('lock table grantwell.claims');
    const backup = launchCli(['backup', file], {
      env: { DATABASE_URL: databaseUrl, GRANTWELL_MASTER_KEY: masterKey },
    });
    await eventually(async () => assert.ok(await waitingForLocks(databaseUrl)));
    assert.ok(!existsSync(file));
    const ended = backup.stop('SIGINT');
    await blocker.rollback();
    await fails(ended, /interrupted/);
    assert.deepEqual(readdirSync(dirname(file)), []);
  });

  test('each way into a database refuses one from a newer release', async () => {
    const { databaseUrl, masterKey } = await createInstallation();
    const file = newFile();
    await makeBackup(operationOn({ databaseUrl, masterKey }), file);
    await query(databaseUrl, `insert into grantwell.migrations (name, batch) values ('9999_future', 2)`);
    const before = await dumpTables(databaseUrl);
    const env = { DATABASE_URL: databaseUrl, GRANTWELL_MASTER_KEY: masterKey };
    for (const args of [
      ['migrate'],
      ['users', 'export'],
      ['backup', newFile()],
      ['restore', file, '--replace'],
    ])
      await fails(cli(args, { env }), /the database is from a newer Grantwell .*9999_future.* Upgrade/);
    assert.deepEqual(await dumpTables(databaseUrl), before);
  });
});
