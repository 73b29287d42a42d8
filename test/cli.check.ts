// Runs every command as a process of its own. That is slow, so `npm test` leaves it out.
import assert from 'node:assert/strict';
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { decodeJwt } from 'jose';
import { tempFolder } from './support/cleanup.ts';
import { createDatabase } from './support/database.ts';
import { ok, refused, startGrantwell } from './support/grantwell.ts';
import { basic, bearer, send } from './support/http.ts';
import { cli, fails, launchCli, succeeds } from './support/process.ts';
import { register, registered, set } from './support/registration.ts';
import { NOTES } from './support/sample.ts';

const gw = await startGrantwell();
const cwd = tempFolder();

/** Runs a command line, whose words have no spaces in them, beside the running server. */
const run = (line, stdin = '') => cli(line.split(' '), { env: gw.env, cwd, stdin });
const text = (line, stdin = '') => succeeds(run(line, stdin));
const json = async (line) => JSON.parse(await text(`${line} --json`));

/** Runs a command that changes something, and waits until the server has read the change log. */
async function change(line, stdin = '') {
  const output = await text(line, stdin);
  await gw.settled();
  return line.endsWith('--json') ? JSON.parse(output) : output;
}

const clientToken = (id, secret) => gw.token({ grant_type: 'client_credentials' }, basic(id, secret));
const AT_REST = /argon2|sealed|digest|hash|handle|stamp|Buffer|test-only/;

describe('users', () => {
  let password = 'a phrase that kim chose';
  const signIn = () => gw.signIn({ username: 'kim', password });

  test('a user who is added with a piped password can sign in, with the roles and claims given', async () => {
    const flags =
      '--id k-1 --email kim@example.com --email-verified --role a --role b --claim department=x=y';
    const output = await change(`users add kim ${flags}`, `${password}\r\n`);
    assert.match(output, /^roles +a, b$/m);
    assert.ok(!output.includes(password));
    const { sub, roles, department } = decodeJwt((await ok(signIn())).access_token);
    assert.deepEqual({ sub, roles, department }, { sub: 'k-1', roles: ['a', 'b'], department: 'x=y' });
  });

  test('update changes what it is given, and show finds the user by email', async () => {
    await change('users update kim --name Kim --no-roles --claim department= --claim desk=2B');
    assert.deepEqual(await json('users show KIM@example.com'), {
      id: 'k-1',
      username: 'kim',
      name: 'Kim',
      email: 'kim@example.com',
      email_verified: true,
      roles: [],
      claims: { desk: '2B' },
      disabled: false,
      has_password: true,
    });
  });

  test('list gives a table or JSON, with no hash', async () => {
    const [table, rows] = await Promise.all([text('users list'), json('users list')]);
    assert.match(table, /^USERNAME +EMAIL +ROLES +DISABLED +ID\nkim .*\nsample .* editor +no +\S+\n$/);
    assert.equal(rows.length, 2);
    assert.doesNotMatch(table + JSON.stringify(rows), AT_REST);
  });

  test('set-password ends the old password and its sign-ins', async () => {
    const { refresh_token } = await ok(signIn());
    const result = await change('users set-password kim --generate-password --json');
    await refused(signIn(), 'invalid_grant');
    await refused(gw.refresh(refresh_token), 'invalid_grant');
    password = result.password;
    await ok(signIn());
  });

  test('sign-out ends the sign-ins, and allows a new one', async () => {
    const { refresh_token } = await ok(signIn());
    assert.equal(await change('users sign-out kim'), 'Signed kim out everywhere.\n');
    await refused(gw.refresh(refresh_token), 'invalid_grant');
    await ok(signIn());
  });

  test('a user cannot sign in while disabled, or once removed', async () => {
    assert.match(await change('users disable kim'), /^disabled +yes$/m);
    await refused(signIn(), 'invalid_grant');
    await change('users enable kim');
    await ok(signIn());
    assert.deepEqual(await change('users remove kim --json'), { id: 'k-1', username: 'kim', removed: true });
    await refused(signIn(), 'invalid_grant');
  });
});

describe('APIs and clients', () => {
  const BILLING = 'https://billing.example.com';
  let apiSecret;
  let secret;

  test('a new API and client give a token from the server that is already running', async () => {
    const api = await change(`apis add ${BILLING} --scope bills:read --ttl 5m --generate-secret --json`);
    apiSecret = api.secret;
    [, secret] = /^client_secret +(\S+)$/m.exec(await change('clients add biller --scope bills:read'));
    const { access_token, expires_in } = await ok(clientToken('biller', secret));
    assert.deepEqual([decodeJwt(access_token).aud, expires_in], [BILLING, 300]);
  });

  test('list and show give tables or JSON, with no secret and no digest', async () => {
    const lines = [
      'apis list',
      'apis list --json',
      'clients list',
      'clients list --json',
      'clients show biller',
    ];
    const outputs = await Promise.all(lines.map((line) => text(line)));
    const [apiTable, apis, clientTable, clients, client] = outputs;
    assert.match(apiTable, /^https:\/\/billing\.example\.com .* 5m +bills:read$/m);
    assert.equal(JSON.parse(apis).find(({ id }) => id === BILLING).has_secret, true);
    assert.match(clientTable, /^biller .* client_credentials +bills:read +no$/m);
    assert.deepEqual(JSON.parse(clients).find(({ client_id }) => client_id === 'biller').apis, [BILLING]);
    assert.match(client, /^scope +bills:read$/m);
    assert.doesNotMatch(outputs.join(), new RegExp(`${AT_REST.source}|${secret}|${apiSecret}`));
  });

  test('a public client gets no secret', async () => {
    const flags = '--public --grant password --scope notes:read --origin https://app.example.com';
    assert.ok(!('client_secret' in (await change(`clients add spa ${flags} --json`))));
    await ok(gw.signIn({ client_id: 'spa' }));
  });

  test('rotate-secret ends the old secret', async () => {
    const { client_secret } = await change('clients rotate-secret biller --json');
    await refused(clientToken('biller', secret), 'invalid_client', 401);
    secret = client_secret;
    await ok(clientToken('biller', secret));
  });

  test('rotate-secret --keep-old lets the old secret work, until end-old-secrets', async () => {
    const rotated = await change('clients rotate-secret biller --keep-old 2h --json');
    await ok(clientToken('biller', secret));
    const shown = JSON.parse(await succeeds(run('clients show biller --json')));
    assert.deepEqual(shown.old_secrets_end_at, rotated.old_secrets_end_at);
    assert.equal(Math.round((Date.parse(shown.old_secrets_end_at[0]) - Date.now()) / 3600_000), 2);
    assert.doesNotMatch(JSON.stringify(shown), /digest/);

    await change('clients end-old-secrets biller --json');
    await refused(clientToken('biller', secret), 'invalid_client', 401);
    secret = rotated.client_secret;
    await ok(clientToken('biller', secret));
  });

  test('a client gets no token while disabled, for an API that is removed, or once removed', async () => {
    await change('clients disable biller');
    await refused(clientToken('biller', secret), 'invalid_client', 401);
    await change('clients enable biller');
    await ok(clientToken('biller', secret));

    assert.equal(await change(`apis remove ${BILLING}`), `Removed the API ${BILLING}.\n`);
    const request = { grant_type: 'client_credentials', resource: BILLING };
    await refused(gw.token(request, basic('biller', secret)), 'invalid_target');
    assert.equal(await change('clients remove biller'), 'Removed the client biller.\n');
    await refused(clientToken('biller', secret), 'invalid_client', 401);
  });
});

test('keys list shows the published keys, and nothing of their private halves', async () => {
  const [table, rows] = await Promise.all([text('keys list'), json('keys list')]);
  const { keys } = await ok(send(`${gw.url}/.well-known/jwks.json`));
  assert.deepEqual(rows.map(({ kid }) => kid).sort(), keys.map(({ kid }) => kid).sort());
  assert.match(table, /^KID .*\n\S+ +RS256 +current .*\n\S+ +RS256 +next .*\n$/);
  assert.doesNotMatch(JSON.stringify(rows), /sealed|jwk"/);
});

test('migrate says what it ran, and makes no master key', async () => {
  const options = { env: { DATABASE_URL: await createDatabase() }, cwd: tempFolder() };
  assert.match(await succeeds(cli(['migrate'], options)), /^Ran 0001_core\b/);
  assert.deepEqual(JSON.parse(await succeeds(cli(['migrate', '--json'], options))), { migrated: [] });
  assert.deepEqual(readdirSync(options.cwd), []);
});

test('apply reaches the running server, and --dry-run only tells what it would write', async () => {
  const password = 'a phrase that lee chose';
  writeFileSync(join(cwd, 'more.yaml'), `users:\n  - username: lee\n    password: ${password}\n`);
  assert.equal(await change('apply more.yaml --dry-run'), 'would create user lee\n');
  await refused(gw.signIn({ username: 'lee', password }), 'invalid_grant');

  const applied = await change('apply more.yaml --json');
  assert.equal(applied.entries.find(({ key }) => key === 'lee').action, 'create');
  assert.ok(!JSON.stringify(applied).includes(password));
  await ok(gw.signIn({ username: 'lee', password }));
});

test('a reader that leaves early is no failure', async () => {
  const command = launchCli(['clients', 'list'], { env: gw.env, cwd });
  command.child.stdout.destroy();
  assert.deepEqual(await command.ended, { code: 0, stdout: '', stderr: '' });
});

describe('a command that fails says why in one line', { concurrency: 2 }, () => {
  for (const [line, message, stdin] of [
    ['user list', /unknown command 'user' \(Did you mean users\?\)/],
    ['users show no\nbody --json', /no user has the name or email "no body"/],
    ['users add sample --no-password', /another user already signs in as "sample"/],
    ['users add pat', /no password was given/],
    ['users add pat', /password: .*8/, 'short'],
    ['users add pat --password=hush', /unknown option '--password'(?!.*hush)/],
    ['users add pat --no-password --generate-password', /cannot be used with/],
    ['clients add app --scope notes:raed', /Did you mean "notes:read"/],
    ['clients add app --public', /public client needs --redirect-uri or --grant/],
    ['clients rotate-secret mobile', /has no secret/],
    ['clients rotate-secret web --keep-old soon', /--keep-old.* must be a duration/],
    ['clients rotate-secret web --keep-old 91d', /--keep-old.* must be from 0s to 90d/],
    [`apis add ${NOTES}`, /already exists/],
    ['apply missing.yaml', /missing\.yaml: no such file/],
  ]) {
    test(JSON.stringify(stdin ? `echo ${stdin} | ${line}` : line), () => fails(run(line, stdin), message));
  }
});

test('a registration token from the command line registers an app, which a command then approves', async () => {
  await set(gw, { client_registration: 'token' });
  const { id, token } = await json('clients registration-tokens add --name partner --uses 2 --ttl 1h');
  const { client_id } = await registered(gw, {}, bearer(token));
  const listed = await text('clients registration-tokens list');
  assert.match(listed, /partner +1 /);
  assert.ok(!listed.includes(token));
  await text(`clients registration-tokens remove ${id}`);
  await refused(register(gw, {}, bearer(token)), 'invalid_token', 401);
  await fails(run('clients registration-tokens add --uses many'), /--uses/);
  assert.equal((await json('clients registration-tokens add')).uses_left, 1);

  const approved = await text(`clients approve ${client_id}`);
  assert.match(approved, /^verified +yes$/m);
  assert.doesNotMatch(approved, AT_REST);
  assert.equal((await json(`clients approve ${client_id} --undo`)).verified, false);
});
