// Reaching PostgreSQL as production does: over TLS, and as a role without superuser rights.
// Needs the `openssl` command. Run it with `npm run test:deployment`.
import assert from 'node:assert/strict';
import { appendFileSync, chownSync, copyFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { readConfig } from '../src/config.ts';
import { openStorage } from '../src/db/connect.ts';
import { joinEmbeddedServer } from '../src/db/embedded/server.ts';
import { createLogger } from '../src/log.ts';
import { randomSecret } from '../src/secret-file.ts';
import { newAuthority } from './support/certificates.ts';
import { atEnd, tempFolder } from './support/cleanup.ts';
import { query } from './support/database.ts';
import { ok, refused, requests } from './support/grantwell.ts';
import { cli, fails, serve, succeeds } from './support/process.ts';
import { SAMPLE_ENV, SAMPLE_FILE } from './support/sample.ts';
import { eventually } from './support/wait.ts';

const log = createLogger('silent');
const [authority, stranger] = [newAuthority(), newAuthority()];

// A cluster of its own, since TLS and roles belong to a whole server.
const dataDir = tempFolder();
const server = await joinEmbeddedServer(dataDir, log);
atEnd(server.leave);
const superuser = server.settings();
const password = randomSecret();
for (const statement of [
  `create role owner login password '${password}'`,
  `create role tenant login password '${password}'`,
  'create database owned owner owner',
  'create database shared',
  'create database bare',
  'revoke all on database shared from public',
  'grant connect on database shared to tenant',
])
  await query(superuser, statement);
await query(
  { ...superuser, database: 'shared' },
  'drop schema public; create schema grantwell authorization tenant',
);

const cluster = join(dataDir, 'postgres');
for (const [kind, file] of Object.entries(authority.issue('IP:127.0.0.1'))) {
  copyFileSync(file, join(cluster, `tls.${kind}`));
  chownSync(join(cluster, `tls.${kind}`), statSync(cluster).uid, statSync(cluster).gid);
}
appendFileSync(
  join(cluster, 'postgresql.conf'),
  `ssl = on\nssl_cert_file = 'tls.cert'\nssl_key_file = 'tls.key'\n`,
);
writeFileSync(
  join(cluster, 'pg_hba.conf'),
  `host all ${superuser.user} 127.0.0.1/32 scram-sha-256\nhostssl all all 127.0.0.1/32 scram-sha-256\n`,
);
await query(superuser, 'select pg_reload_conf()');

const VERIFIED = `sslmode=verify-full&sslrootcert=${authority.cert}`;
const urlOf = (tls, { role = 'owner', database = 'owned', host = '127.0.0.1' } = {}) =>
  `postgres://${role}:${password}@${host}:${superuser.port}/${database}?${tls}`;
await eventually(() => query(urlOf(VERIFIED), 'select'));

/** Opens the database as a start does, and says whether the connection is encrypted. */
async function connect(databaseUrl) {
  const storage = await openStorage(readConfig({ databaseUrl }), log);
  const [{ ssl }] = await storage.db
    .query('select ssl from pg_stat_ssl where pid = pg_backend_pid()')
    .finally(storage.close);
  return ssl;
}

for (const [owns, who] of [
  ['the database', { role: 'owner', database: 'owned' }],
  ['only a schema that was made for it', { role: 'tenant', database: 'shared' }],
]) {
  test(`a role that owns ${owns} migrates, serves and runs commands, over verified TLS`, async () => {
    const env = { ...SAMPLE_ENV, DATABASE_URL: urlOf(VERIFIED, who), GRANTWELL_MASTER_KEY: randomSecret() };
    const { issuer, stop } = await serve({ args: ['--apply', SAMPLE_FILE], env });
    const gw = requests(issuer);
    const { refresh_token } = await ok(gw.refresh((await ok(gw.signIn())).refresh_token));
    await succeeds(cli(['users', 'sign-out', 'sample'], { env }));
    await refused(gw.refresh(refresh_token), 'invalid_grant');
    assert.doesNotMatch((await stop()).stderr, /"level":("error"|50)/);
  });
}

test('a role that may not create the schema is told so', async () => {
  await assert.rejects(
    connect(urlOf(VERIFIED, { role: 'tenant', database: 'bare' })),
    /could not be migrated, and is unchanged: permission denied for database bare/,
  );
});

test('a certificate from another CA, or for another host, is refused with the way out', async () => {
  await assert.rejects(connect(urlOf(`sslmode=verify-full&sslrootcert=${stranger.cert}`)), /Set sslrootcert/);
  await assert.rejects(connect(urlOf(VERIFIED, { host: 'localhost' })), /a host that the certificate names/);
  await assert.rejects(connect(urlOf(`${VERIFIED}.missing`)), /\.missing.*Check its sslrootcert/);
});

test('without sslmode there is no TLS, and a database that demands it says what to add', async () => {
  await assert.rejects(connect(urlOf('')), /add sslmode=verify-full/);
});

test('prefer, require and verify-ca check the CA and the host too, unlike in psql', async () => {
  for (const mode of ['prefer', 'require', 'verify-ca']) {
    const trusting = `sslmode=${mode}&sslrootcert=${authority.cert}`;
    assert.equal(await connect(urlOf(trusting)), true);
    await assert.rejects(connect(urlOf(`sslmode=${mode}`)), /Set sslrootcert/);
    await assert.rejects(
      connect(urlOf(trusting, { host: 'localhost' })),
      /a host that the certificate names/,
    );
  }
});

test('a command that fails over sslmode=require prints one line, without the password', async () => {
  const env = { DATABASE_URL: urlOf('sslmode=require') };
  assert.ok(!(await fails(cli(['migrate'], { env }), /Set sslrootcert/)).includes(password));
});

test('encryption with fewer checks has to be asked for', async () => {
  assert.equal(await connect(urlOf('sslmode=no-verify')), true);
  const caOnly = (ca) =>
    urlOf(`uselibpqcompat=true&sslmode=verify-ca&sslrootcert=${ca}`, { host: 'localhost' });
  assert.equal(await connect(caOnly(authority.cert)), true);
  await assert.rejects(connect(caOnly(stranger.cert)), /Set sslrootcert/);
});
