import assert from 'node:assert/strict';
import { test } from 'node:test';
import { adminApi, adminSetup, done, person, problem, robotToken } from './support/admin.ts';
import { browserClient, newApp, signedIn } from './support/flows.ts';
import { ok, refused, startGrantwell } from './support/grantwell.ts';
import { PASSWORD } from './support/sample.ts';

const users = ['a', 'b', 'c', 'd'].map((id) => person(id));
const gw = await startGrantwell({
  setup: adminSetup({ users, clients: [browserClient('other')] }),
  trustProxy: 1,
});
const api = async (...request) => adminApi(gw, await robotToken(gw))(...request);
const entries = async (query) => (await done(api(`GET /audit?${query}`))).items;
const actions = async (query) => (await entries(query)).map(({ action }) => action).reverse();
const FROM = { 'x-forwarded-for': '192.0.2.7' };

test('right and wrong passwords are logged with who, when and from where, and nothing that was typed', async () => {
  await ok(gw.signIn({ username: 'a' }, FROM));
  await refused(gw.signIn({ username: 'a', password: 'a mistyped phrase' }, FROM), 'invalid_grant');
  await refused(gw.signIn({ username: 'a phrase in the wrong field' }, FROM), 'invalid_grant');

  const [unknown, wrong, right] = await entries('q=mobile');
  const outline = ({ action, actor_kind, target, client_id, address }) => [
    action,
    actor_kind,
    target,
    client_id,
    address,
  ];
  assert.deepEqual([right, wrong, unknown].map(outline), [
    ['sign_in.succeeded', 'user', 'a', 'mobile', '192.0.2.7'],
    ['sign_in.failed', 'anonymous', 'a', 'mobile', '192.0.2.7'],
    ['sign_in.failed', 'anonymous', undefined, 'mobile', '192.0.2.7'],
  ]);
  assert.equal(right.at.slice(0, 4), String(new Date().getUTCFullYear()));
  assert.doesNotMatch(JSON.stringify(await entries('')), /phrase/);

  await gw.sql(`update grantwell.audit set at = at - interval '48 hours' where id = $1`, [wrong.id]);
  const { days } = await done(api('GET /audit/daily-sign-ins?days=4'));
  const dayOf = (date) => days.find(({ day }) => day === new Date(date).toISOString().slice(0, 10));
  assert.equal(dayOf(right.at).succeeded, 1);
  assert.equal(dayOf(Date.parse(wrong.at) - 48 * 3600_000).failed, 1);
  assert.equal(
    days.reduce((sum, { failed }) => sum + failed, 0),
    2,
  );
});

test("a browser's way is logged, from sign-in through consent and a replayed code to sign-out", async () => {
  const agent = await signedIn(gw, 'b');
  const redeem = await (await newApp(gw, 'other')).code(agent);
  await ok(redeem());
  await refused(redeem(), 'invalid_grant');
  const account = await (await agent.open('account')).submit({}, 'Withdraw access: other');
  const { body: data } = await (await account.follow('Download your data')).submit();
  await account.submit({}, 'Sign out');
  const expected = [
    'user.created',
    'sign_in.succeeded',
    'consent.given',
    'sign_in.continued',
    'code.replayed',
    'consent.withdrawn',
  ];
  assert.deepEqual(await actions('target=b'), [...expected, 'sign_in.ended']);
  assert.deepEqual(data.events.map(({ action }) => action).reverse(), expected);
});

test('a replayed refresh token is logged', async () => {
  const { refresh_token } = await ok(gw.signIn({ username: 'c' }));
  await ok(gw.refresh(refresh_token));
  await ok(gw.refresh(refresh_token));
  gw.advance(31);
  await refused(gw.refresh(refresh_token), 'invalid_grant');
  assert.deepEqual((await actions('q=C')).slice(-2), ['refresh_token.reused', 'refresh_token.replayed']);
});

test('a change names its actor and its fields, and no secret', async () => {
  await done(api('PATCH /users/d', { roles: ['editor'], password: `${PASSWORD} anew`, username: 'd' }, FROM));
  const [change, creation] = await entries('target=d');
  assert.deepEqual(
    [change.actor_kind, change.actor_id, change.address, change.details],
    ['client', 'robot', '192.0.2.7', { roles: ['editor'], fields: ['roles', 'password'] }],
  );
  assert.equal(creation.actor_kind, 'setup');
  const { client_secret } = await done(api('POST /clients/web/secret'));
  assert.ok(!JSON.stringify(await entries('')).includes(client_secret));
});

test('a change and its entry commit together', async () => {
  const before = await entries('');
  await problem(api('POST /users', { username: 'a' }), 409, 'conflict');
  assert.deepEqual(await entries(''), before);

  await gw.sql('alter table grantwell.audit add constraint full_disk check (false) not valid');
  await problem(api('PATCH /users/a', { disabled: true }), 500, 'server_error');
  await refused(gw.signIn({ username: 'b' }), 'server_error', 500);
  await gw.sql('alter table grantwell.audit drop constraint full_disk');
  assert.equal((await done(api('GET /users/a'))).disabled, false);
  assert.deepEqual((await done(api('GET /users/b/sign-ins'))).items, []);
});

test('pages give each entry once, though many have the same time', async () => {
  await gw.sql(`update grantwell.audit set at = date_trunc('second', at)`);
  const whole = await entries('limit=200');
  const paged = [];
  for (let cursor = ''; cursor !== null;) {
    const page = await done(api(`GET /audit?limit=4&cursor=${cursor}`));
    paged.push(...page.items);
    cursor = page.next_cursor;
  }
  assert.deepEqual(paged, whole);
  assert.deepEqual(await entries('until=2001-01-01T00:00:00Z'), []);
});

test('entries go once they are older than audit_retention', async () => {
  const count = async () =>
    (await gw.sql('select from grantwell.audit where action like $1', ['sign_in.%'])).length;
  await done(api('PATCH /settings', { audit_retention: '10d' }));
  const before = await count();
  gw.advance(9 * 86400);
  await gw.runJobs();
  assert.equal(await count(), before - 1);
  gw.advance(2 * 86400);
  await gw.runJobs();
  assert.equal(await count(), 0);
});
