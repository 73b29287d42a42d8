// Runs import and export as processes. That is slow, so `npm test` leaves it out.
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { parse } from 'csv-parse/sync';
import { tempFolder } from './support/cleanup.ts';
import { ok, startGrantwell } from './support/grantwell.ts';
import { cli, succeeds } from './support/process.ts';
import { PASSWORD, sampleSetup } from './support/sample.ts';

const ASPNET = readFileSync(new URL('fixtures/aspnet-users.csv', import.meta.url), 'utf8');
const cwd = tempFolder();
const run = ({ env }, line) => cli(['users', ...line.split(' ')], { env, cwd });
const list = async (gw) => JSON.parse(await succeeds(run(gw, 'list --json')));

test('nothing is imported in a dry run, nor with a bad row unless it is skipped', async () => {
  const gw = await startGrantwell();
  const count = async () => (await gw.sql('select from grantwell.users')).length;
  const imports = () => gw.sql(`select actor_kind from grantwell.audit where action = 'users.imported'`);
  const before = await count();
  writeFileSync(join(cwd, 'bad.csv'), ASPNET.replace('one@example.com', 'no address'));

  const { code, stderr } = await run(gw, 'import bad.csv');
  assert.equal(code, 1);
  assert.match(stderr, /^bad\.csv:2: email: must be an email address\ngrantwell: nothing was imported/);
  assert.match(
    await succeeds(run(gw, 'import bad.csv --skip-bad-rows --dry-run')),
    /^Would add 3 users[^]*PhoneNumber/,
  );
  assert.equal(await count(), before);
  assert.deepEqual(await imports(), []);
  assert.match(await succeeds(run(gw, 'import bad.csv --skip-bad-rows')), /^Added 3 users/);
  assert.equal(await count(), before + 3);
  assert.deepEqual(await imports(), [{ actor_kind: 'cli' }]);
});

test('the summary says how many administrators come in, if any do', async () => {
  const gw = await startGrantwell();
  writeFileSync(join(cwd, 'roles.csv'), 'username,roles\nboss,grantwell:admin\nother,admin');
  assert.match(await succeeds(run(gw, 'import roles.csv')), /^With the role grantwell:admin.*: 1\.$/m);
  assert.doesNotMatch(await succeeds(run(gw, 'import roles.csv')), /grantwell:admin/);
});

test('the heap does not grow to fit the garbage of a long import', async () => {
  const gw = await startGrantwell();
  const rows = Array.from({ length: 20_000 }, (_, i) => `user-${i},user-${i}@example.com`);
  writeFileSync(join(cwd, 'long.csv'), ['username,email', ...rows].join('\n'));
  writeFileSync(
    join(cwd, 'heap.cjs'),
    `process.on('exit', () => require('node:fs').writeFileSync('heap', String(process.memoryUsage().heapTotal)));`,
  );
  await succeeds(run({ env: { ...gw.env, NODE_OPTIONS: '--require ./heap.cjs' } }, 'import long.csv'));
  const mebibytes = Number(readFileSync(join(cwd, 'heap'), 'utf8')) / 2 ** 20;
  assert.ok(mebibytes < 80, `${mebibytes} MiB`);
});

const AWKWARD = [
  '=1+1',
  "'=quoted",
  "'t Hooft",
  '@home',
  '-1',
  '007',
  'M\ufffdller',
  'M\\ufffdller',
  'NULL',
  'TRUE',
  'MARCH1',
  '$100',
  '1.5E+10',
  'a "b", c; d',
];
const claims = [{ name: 'plan', destinations: ['access_token'] }];

for (const format of ['csv', 'jsonl']) {
  test(`an export as ${format} imports into another server whole`, async () => {
    const password = `${PASSWORD} ü`.normalize('NFD');
    const [from, to] = [
      await startGrantwell({ setup: sampleSetup({ claims }) }),
      await startGrantwell({ setup: sampleSetup({ claims }) }),
    ];
    await to.sql(`delete from grantwell.subjects where kind = 'user'`);
    await from.apply({
      users: [
        ...AWKWARD.map((text, i) => ({
          id: `00${i}`,
          username: text,
          name: text,
          roles: [text],
          claims: { plan: [text, 1, '\ufffd'] },
          disabled: i === 0,
        })),
        { username: 'umlaut', password },
      ],
    });
    writeFileSync(join(cwd, 'aspnet.csv'), ASPNET);
    await succeeds(run(from, 'import aspnet.csv'));

    assert.doesNotMatch(
      await succeeds(run(from, `export --format ${format}`)),
      /argon2|AQAAAA|password_hash/,
    );
    const text = await succeeds(run(from, `export --format ${format} --with-password-hashes`));
    if (format === 'csv')
      assert.deepEqual(
        parse(text, { bom: true })
          .flat()
          .filter((cell) => /^([=+@-]|\$\d+$|\d+$|MARCH)/.test(cell)),
        [],
      );
    writeFileSync(join(cwd, 'export'), text);
    await succeeds(run(to, 'import export'));

    assert.deepEqual(await list(to), await list(from));
    await ok(to.signIn({ username: 'umlaut', password }));
    await ok(to.signIn({ username: 'user-one', password: 'first sample phrase' }));
  });
}
