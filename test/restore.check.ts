import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { test } from 'node:test';
import { decodeJwt } from 'jose';
import { makeBackup } from '../src/backup/backup.ts';
import { withBackup } from '../src/backup/reader.ts';
import { restoreBackup } from '../src/backup/restore.ts';
import { encodeBackup } from '../src/backup/writer.ts';
import { openDatabase } from '../src/db/database.ts';
import { withDirect } from '../src/db/direct.ts';
import { migrationNames } from '../src/db/migrator.ts';
import { readWrappedDataKey } from '../src/keys/installation-store.ts';
import { openVault } from '../src/keys/master-key.ts';
import { randomSecret } from '../src/secret-file.ts';
import { isAnyRevoked } from '../src/tokens/revocation-store.ts';
import { newFile, operationOn, serveRestored } from './support/backup.ts';
import {
  createDatabase,
  createInstallation,
  dumpTables,
  openTransaction,
  query,
  waitingForLocks,
} from './support/database.ts';
import { signedIn } from './support/flows.ts';
import { ok, refused, startGrantwell } from './support/grantwell.ts';
import { send } from './support/http.ts';
import { eventually } from './support/wait.ts';

const gw = await startGrantwell();
const { masterKey } = gw.core.config;
const here = operationOn({ databaseUrl: gw.databaseUrl, masterKey });
const on = (databaseUrl) => operationOn({ databaseUrl, masterKey });

async function backUp(operation = here) {
  const file = newFile();
  await makeBackup(operation, file);
  return file;
}

async function goBackTo(file, options = {}) {
  const restored = await restoreBackup(here, file, { replace: true, ...options });
  // A replica that starts afresh would not hear the mark that `settled` waits for.
  await eventually(async () => assert.equal((await gw.sql('select from grantwell.epoch')).length, 1));
  await gw.settled();
  return restored;
}

/** A backup under the right key, with other contents than a real one has. */
async function forged(change, batches = undefined) {
  const file = newFile();
  await withBackup(await backUp(), here.config, async (backup) => {
    const [manifest, wrapped] = [change(backup.manifest), await readWrappedDataKey(gw.core.db)];
    writeFileSync(
      file,
      await buffer(encodeBackup(backup.vault, wrapped, manifest, batches ?? backup.batches())),
    );
  });
  return file;
}

test('every row comes back as it was, for a role that may only use its schema', async () => {
  await ok(gw.signIn());
  await refused(gw.signIn({ password: 'a wrong one' }), 'invalid_grant');
  await gw.sql(`update grantwell.users set name = $1, claims = $2, roles = $3`, [
    'Zoë "\\N"\t😀\n',
    '{"big": 12345678901234567890.10, "none": null}',
    ['a,b', 'NULL', '{"}'],
  ]);
  await gw.sql(
    `insert into grantwell.audit (action, actor_kind, target) select 'user.updated', 'cli', repeat('x', 400) from generate_series(1, 1500)`,
  );
  const file = await backUp(on(`${gw.databaseUrl}?options=-c%20datestyle%3DSQL,DMY`));
  assert.ok(!readFileSync(file).includes('users'));
  assert.equal((await gw.audited('backup.made'))[0].details.bytes, readFileSync(file).length);

  const databaseUrl = await createDatabase();
  const [username, password] = [`test_${randomBytes(8).toString('hex')}`, randomSecret()];
  await query(
    databaseUrl,
    `create role ${username} login password '${password}'; create schema grantwell authorization ${username}`,
  );
  const limited = on(Object.assign(new URL(databaseUrl), { username, password }).href);
  await restoreBackup(limited, file);
  await restoreBackup(limited, await backUp(limited), { replace: true });

  const [source, copy] = await Promise.all([gw.databaseUrl, databaseUrl].map(dumpTables));
  const renewed = /\.(audit|changes|epoch|subjects|migrations)$/;
  for (const table of Object.keys(source))
    if (!renewed.test(table)) assert.deepEqual(copy[table], source[table], table);
  const ordinary = (rows) => rows.filter((row) => !row.includes('backup.'));
  assert.deepEqual(ordinary(copy['grantwell.audit']), ordinary(source['grantwell.audit']));
  const constraints = (url) =>
    query(
      url,
      `select conname, pg_get_constraintdef(oid) from pg_constraint where connamespace = 'grantwell'::regnamespace order by 1`,
    );
  assert.deepEqual(await constraints(databaseUrl), await constraints(gw.databaseUrl));
  await query(databaseUrl, `drop owned by ${username}; drop role ${username}`);
});

test('a file that is cut, altered or reordered anywhere changes nothing', async () => {
  const idle = await createInstallation();
  const file = await backUp(on(idle.databaseUrl));
  const whole = readFileSync(file);
  const starts = [];
  for (let at = whole.indexOf('\n') + 1; at < whole.length; at += 4 + whole.readUInt32BE(at)) starts.push(at);
  const offsets = [...whole.keys()].filter((at) => at < 130 || at % 97 === 0 || starts.includes(at));
  const [a, b, c] = starts.slice(2);
  const other = readFileSync(await backUp(on(idle.databaseUrl)));
  const damaged = [
    ...offsets.map((at) => whole.subarray(0, at)),
    ...offsets.map((at) => Buffer.from(whole).fill(whole[at] ^ (1 << (at % 8)), at, at + 1)),
    Buffer.concat([whole, Buffer.of(0)]),
    Buffer.concat([whole.subarray(0, a), whole.subarray(b)]),
    Buffer.concat([whole.subarray(0, a), whole.subarray(b, c), whole.subarray(a, b), whole.subarray(c)]),
    Buffer.concat([other.subarray(0, starts[1]), whole.subarray(starts[1])]),
  ];

  const [target, before] = [on(idle.databaseUrl), await dumpTables(idle.databaseUrl)];
  for (const bytes of damaged) {
    writeFileSync(file, bytes);
    await assert.rejects(
      restoreBackup(target, file, { replace: true }),
      /altered|not a Grantwell backup|it has format/,
    );
  }
  writeFileSync(file, whole);
  const wrongKey = operationOn({ databaseUrl: idle.databaseUrl, masterKey: randomSecret() });
  await assert.rejects(restoreBackup(wrongKey, file, { replace: true }), /master key .* is not the one/);
  assert.deepEqual(await dumpTables(idle.databaseUrl), before);
  await restoreBackup(target, file);
});

test('a restore that fails half way leaves the installation as it was', async () => {
  const { databaseUrl } = await createInstallation();
  const before = await dumpTables(databaseUrl);
  const orphan = { table: 'sign_in_names', rows: 1, json: '[["name", "nobody"]]' };
  const file = await forged((manifest) => manifest, [orphan]);
  await assert.rejects(restoreBackup(on(databaseUrl), file), /unchanged: .*foreign key/);
  assert.deepEqual(await dumpTables(databaseUrl), before);
});

test('nothing is overwritten or replaced unless that is asked for', async () => {
  const file = newFile();
  writeFileSync(file, 'precious');
  await assert.rejects(makeBackup(here, file), /already exists.*--overwrite/);
  assert.equal(readFileSync(file, 'utf8'), 'precious');
  await makeBackup(here, file, { overwrite: true });
  assert.deepEqual(readdirSync(dirname(file)), ['grantwell.backup']);
  await assert.rejects(makeBackup(here, `${file}/below`), /cannot write/);
  await assert.rejects(restoreBackup(here, file), /already holds an installation.*--replace/);
});

test('an older schema is backed up as it is, and migrated when it is restored', async () => {
  const old = on(await createDatabase());
  await assert.rejects(backUp(old), /no Grantwell installation/);
  const names = await migrationNames();
  await withDirect(old.config, old.log, { patienceMs: 60_000 }, (db) =>
    db.migrating((migrate) => migrate(names.slice(0, 2))),
  );
  const db = openDatabase(() => ({ connectionString: old.config.databaseUrl }), 1);
  await openVault(db, old.config).finally(db.close);
  await query(
    old.config.databaseUrl,
    `insert into grantwell.claims values ('desk', '{userinfo}'); create table grantwell.extra as select 1 as n`,
  );

  const file = await backUp(old);
  assert.equal((await query(old.config.databaseUrl, 'select from grantwell.migrations')).length, 2);
  const { databaseUrl } = await createInstallation();
  const { migrated, rows, tables_left_out } = await restoreBackup(on(databaseUrl), file);
  assert.deepEqual([migrated, rows.extra, tables_left_out], [names.slice(2), 1, ['extra']]);
  assert.deepEqual(await query(databaseUrl, 'select name from grantwell.claims'), [{ name: 'desk' }]);
});

test('a backup from a newer release is refused', async () => {
  const file = await forged((manifest) => ({
    ...manifest,
    migrations: [...manifest.migrations, '9999_future'],
  }));
  await assert.rejects(goBackTo(file), /newer Grantwell .*9999_future.* Upgrade/);
  writeFileSync(file, 'grantwell backup 2\n');
  await assert.rejects(goBackTo(file), /newer Grantwell .*format 2.* Upgrade/);
});

test('running replicas go back with the database, and tokens fare as the manual says', async () => {
  const [idle, revoked, rotated, endedBefore] = await Promise.all([1, 2, 3, 4].map(() => ok(gw.signIn())));
  await ok(gw.revoke(endedBefore.refresh_token));
  await gw.sql(
    `insert into grantwell.deliveries (kind, payload, created_at, due_at) values ('mail', '', now(), 'infinity')`,
  );
  const [{ id: userId }] = await gw.sql('select id from grantwell.users');
  const purpose = 'invitation';
  const usedLink = await gw.purposeTokens.issue({ purpose, userId });
  const file = await backUp();

  assert.ok((await gw.purposeTokens.redeem(usedLink, { purpose })).ok);
  await ok(gw.revoke(revoked.refresh_token));
  const successor = await ok(gw.refresh(rotated.refresh_token));
  await gw.edit((tx, { clients }) => clients.update(tx, 'indexer', { scope: [] }));
  await refused(gw.clientToken({ scope: 'notes:read' }), 'invalid_scope');
  const feed = async (query = '') => ok(send(`${gw.url}/connect/revocations${query}`));
  const { cursor } = await feed();
  const [{ stamp }] = await gw.sql(`select nextval('grantwell.security_stamps') as stamp`);

  assert.equal((await goBackTo(file)).mail_dropped, 1);
  await ok(gw.clientToken({ scope: 'notes:read' }));
  assert.equal((await feed(`?cursor=${cursor}`)).revoked.length, 1);
  await ok(gw.refresh(idle.refresh_token));
  await ok(gw.refresh(revoked.refresh_token));
  await refused(gw.refresh(endedBefore.refresh_token), 'invalid_grant');
  await refused(gw.refresh(successor.refresh_token), 'invalid_grant');
  assert.equal((await gw.purposeTokens.verify(usedLink, { purpose })).reason, 'stale_stamp');
  assert.deepEqual(
    await gw.sql(`select from grantwell.subjects where kind = 'user' and security_stamp <= $1`, [stamp]),
    [],
  );
  assert.equal((await gw.audited('backup.restored')).length, 1);
});

test('ending sign-ins reaches sessions and tokens, even those from after the backup', async () => {
  const [browser, earlier] = [await signedIn(gw), await ok(gw.signIn())];
  const file = await backUp();
  const later = await ok(gw.signIn({ scope: 'openid' }));
  await ok(gw.userinfo(later.access_token));

  await goBackTo(file, { endSignIns: true });
  await refused(gw.refresh(earlier.refresh_token), 'invalid_grant');
  assert.equal((await gw.userinfo(later.access_token)).status, 401);
  assert.match((await browser.open('account')).url.pathname, /sign-in$/);
  await ok(gw.userinfo((await ok(gw.signIn({ scope: 'openid' }))).access_token));
});

test('a client that was disabled since gets a handle that APIs have not refused, and ending sign-ins reaches its later one', async () => {
  const handle = async () => decodeJwt((await ok(gw.clientToken())).access_token).gw_client;
  const [file, before] = [await backUp(), await handle()];
  const toggle = async () => {
    for (const disabled of [true, false])
      await gw.edit((tx, { clients }) => clients.update(tx, 'indexer', { disabled }));
  };
  await toggle();
  await goBackTo(file);
  assert.notEqual(await handle(), before);

  const later = await handle();
  await goBackTo(file, { endSignIns: true });
  assert.ok(await isAnyRevoked(gw.core.db, [later]));
});

test('a restore outlasts a deadlock with a request', async () => {
  const { databaseUrl } = await createInstallation();
  const file = await backUp();
  const request = await openTransaction(databaseUrl);
  await request.query(`select from grantwell.users`);
  const restoring = restoreBackup(on(databaseUrl), file);
  await eventually(async () => assert.ok(await waitingForLocks(databaseUrl)));
  await request.query('select from grantwell.apis').catch(() => undefined);
  await request.rollback();
  assert.equal((await restoring).rows.users, 1);
});

test('servers that run with another data key must be stopped first', async () => {
  const other = on(await createDatabase());
  await serveRestored(other);
  const key = () => query(other.config.databaseUrl, 'select wrapped_data_key from grantwell.installation');
  const before = await key();
  await assert.rejects(
    restoreBackup(other, await backUp(), { replace: true }),
    /servers are running .* Stop them/,
  );
  assert.deepEqual(await key(), before);
});
