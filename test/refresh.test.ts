import assert from 'node:assert/strict';
import { test } from 'node:test';
import { decodeJwt } from 'jose';
import { DAY } from '../src/time.ts';
import { openTransaction, waitingForLocks } from './support/database.ts';
import { ok, refused, startGrantwell } from './support/grantwell.ts';
import { PASSWORD, publicClient, sampleSetup } from './support/sample.ts';
import { eventually, times } from './support/wait.ts';

const gw = await startGrantwell({
  replicas: 2,
  setup: sampleSetup({
    clients: [
      publicClient('long', { refresh_token_idle_ttl: '90d' }),
      publicClient('short', { refresh_token_idle_ttl: '1h', refresh_token_max_ttl: '2h' }),
      publicClient('doomed'),
    ],
    users: ['a', 'b', 'c', 'd', 'e'].map((username) => ({ username, password: PASSWORD })),
  }),
});
const [one, two] = gw.replicas;

const newToken = async (more = {}) => (await ok(gw.signIn(more))).refresh_token;
const next = async (token, more = {}) => (await ok(two.refresh(token, more))).refresh_token;
const inParallel = (token) => times(8, (i) => gw.replicas[i % 2].refresh(token));

async function isRefused(token, detail, more = {}) {
  await refused(one.refresh(token, more), 'invalid_grant');
  assert.equal(gw.lastDetail(), detail);
}

test('8 parallel uses over two replicas give 8 successes and one successor, 20 times of 20', async () => {
  const first = await ok(gw.signIn());
  let token = first.refresh_token;
  for (let round = 0; round < 20; round++) {
    const replies = await Promise.all((await inParallel(token)).map(ok));
    const successors = new Set(replies.map((reply) => reply.refresh_token));
    assert.equal(successors.size, 1);
    assert.ok(!successors.has(token));
    [token] = successors;
  }
  const rows = await gw.sql('select from grantwell.refresh_tokens where grant_id = $1', [
    decodeJwt(first.access_token).gw_family,
  ]);
  assert.equal(rows.length, 21);
  await next(token);
});

test('a client that lost the reply can retry and gets the same refresh token, and the audit log says so', async () => {
  const token = await newToken();
  const lost = await ok(one.refresh(token));
  gw.advance(25);
  await gw.runJobs();
  assert.equal(await next(token), lost.refresh_token);
  const { details } = (await gw.audited('refresh_token.reused')).at(-1);
  assert.deepEqual(details, { family: decodeJwt(lost.access_token).gw_family });
});

test('the grace runs from the first use, and retries do not stretch it', async () => {
  const token = await newToken();
  gw.advance(3600);
  await next(token);
  gw.advance(20);
  await next(token);
  gw.advance(11);
  await isRefused(token, 'replay');
});

test('within the grace, a token whose successor is used is refused, and nothing ends', async () => {
  const token = await newToken();
  const third = await next(await next(token));
  await isRefused(token, 'the successor is already used');
  await next(third);
});

test('a late replay ends that family alone', async () => {
  const [token, sibling] = [await newToken(), await newToken()];
  const latest = await next(await next(token));
  gw.advance(31);
  await isRefused(token, 'replay');
  await isRefused(latest, 'revoked family');
  await next(sibling);
});

test('a replay ends its family even after the used token has been swept', async () => {
  const client = { client_id: 'short' };
  const stolen = await newToken(client);
  gw.advance(3000);
  const thiefs = await next(stolen, client);
  gw.advance(2000);
  await eventually(async () => {
    await gw.runJobs();
    assert.deepEqual(
      await gw.sql('select from grantwell.refresh_tokens where digest = $1', [
        gw.core.vault.digest('refresh-token', stolen),
      ]),
      [],
    );
  });
  await isRefused(stolen, 'replay', client);
  await isRefused(thiefs, 'revoked family', client);
});

test("knowing a family's id is not enough to end it", async () => {
  const token = await newToken();
  const forged = Buffer.from(token, 'base64url').fill(0, 16).toString('base64url');
  await isRefused(forged, 'unknown token');
  await next(token);
});

test('another client cannot use a token, nor end its family with a replay', async () => {
  const token = await newToken();
  const latest = await next(token);
  gw.advance(31);
  await isRefused(token, "another client's token", { client_id: 'long' });
  await isRefused(latest, "another client's token", { client_id: 'long' });
  await next(latest);
});

test('an access token, an ID token or an altered token is no refresh token', async () => {
  const reply = await ok(gw.signIn({ scope: 'openid' }));
  for (const token of [
    reply.access_token,
    reply.id_token,
    `${reply.refresh_token}=`,
    reply.refresh_token.slice(1),
  ]) {
    await isRefused(token, 'unknown token');
  }
});

test('a refresh some time after sign-in keeps the original auth_time', async () => {
  const first = await ok(gw.signIn({ scope: 'openid' }));
  gw.advance(3600);
  const [before, after] = [first, await ok(gw.refresh(first.refresh_token))].map((reply) =>
    decodeJwt(reply.id_token),
  );
  assert.equal(before.auth_time, before.iat);
  assert.equal(after.auth_time, before.auth_time);
  assert.ok(after.iat >= before.iat + 3600);
});

test('a 90-day refresh token works on day 15 and on day 89, with the sweep running', async () => {
  const client = { client_id: 'long' };
  const [early, late] = [await newToken(client), await newToken(client)];
  for (const [days, token] of [
    [15, early],
    [74, late],
  ]) {
    gw.advance(days * DAY);
    await gw.runJobs();
    await next(token, client);
  }
});

test('unless set, a token lasts 30 days idle and a family 365 days in all', async () => {
  const idle = await newToken();
  let token = await newToken();
  for (let month = 1; month <= 12; month++) {
    gw.advance(30 * DAY - 60);
    token = await next(token);
    if (month === 1) {
      gw.advance(61);
      await isRefused(idle, 'expired token');
      gw.advance(-61);
    }
  }
  gw.advance(5 * DAY);
  token = await next(token);
  gw.advance(13 * 60);
  await refused(gw.refresh(token), 'invalid_grant');
});

test("a client's own limits hold, and a shortened one applies to live families", async () => {
  const client = { client_id: 'short' };
  const [idle, first] = [await newToken(client), await newToken(client)];
  gw.advance(3500);
  const second = await next(first, client);
  gw.advance(200);
  await isRefused(idle, 'expired token', client);
  const third = await next(second, client);
  await gw.edit((tx, { clients }) => clients.update(tx, 'short', { refresh_token_max_ttl: 3600 }));
  await isRefused(third, 'expired family', client);
});

test('a token that was used at its last moment can still be retried', async () => {
  const token = await newToken();
  gw.advance(30 * DAY - 10);
  const successor = await next(token);
  gw.advance(20);
  await gw.runJobs();
  assert.equal(await next(token), successor);
});

for (const [username, what, end] of [
  ['a', 'a sign-out', (tx, users, id) => users.signOut(tx, id)],
  ['b', 'a new password', (tx, users, id) => users.update(tx, id, { password: 'another test-only phrase' })],
  ['c', 'a removal', (tx, users, id) => users.remove(tx, id)],
  [
    'd',
    'a disabling, even if undone,',
    (tx, users, id) =>
      users.update(tx, id, { disabled: true }).then(() => users.update(tx, id, { disabled: false })),
  ],
]) {
  test(`${what} ends all of a user's families, and nobody else's`, async () => {
    const [first, second, other] = [
      await newToken({ username }),
      await newToken({ username }),
      await newToken(),
    ];
    const successor = await next(first);
    await gw.edit(async (tx, { users }) => end(tx, users, (await users.get(tx, username)).id));
    for (const token of [first, successor, second]) await refused(two.refresh(token), 'invalid_grant');
    await next(other);
  });
}

test('a user who was signed out can sign in again at once', async () => {
  await next(await newToken({ username: 'a' }));
});

test('a disabled client is refused, and its families stay ended when it is enabled', async () => {
  const client = { client_id: 'doomed' };
  const token = await newToken(client);
  await gw.edit((tx, { clients }) => clients.update(tx, 'doomed', { disabled: true }));
  await refused(two.signIn(client), 'invalid_client', 401);
  await gw.edit((tx, { clients }) => clients.update(tx, 'doomed', { disabled: false }));
  await isRefused(token, 'revoked family', client);
  await next(await newToken(client), client);
});

/** Makes a change, starts a request that has to wait for it, and only then commits. */
async function commitDuring(change, request) {
  const tx = await openTransaction(gw.databaseUrl);
  await change(tx, gw.core);
  const reply = request();
  await eventually(async () => assert.equal(await waitingForLocks(gw.databaseUrl), 1));
  await tx.commit();
  return reply;
}

test('a revocation that races a rotation wins', async () => {
  const { refresh_token, access_token } = await ok(gw.signIn({ username: 'e' }));
  await refused(
    commitDuring(
      (tx, { users }) => users.signOut(tx, decodeJwt(access_token).sub),
      () => gw.refresh(refresh_token),
    ),
    'invalid_grant',
  );
  assert.equal(gw.lastDetail(), 'revoked family');
});

test("an ordinary change to a client does not hold up its users' sign-ins", async () => {
  const tx = await openTransaction(gw.databaseUrl);
  await gw.core.clients.update(tx, 'mobile', { client_name: 'Renamed' });
  await ok(gw.signIn()).finally(tx.rollback);
});

test('a sign-in that races the disabling of its client starts no family', async () => {
  const disable = (tx, { clients }) => clients.update(tx, 'doomed', { disabled: true });
  await refused(
    commitDuring(disable, () => gw.signIn({ client_id: 'doomed' })),
    'invalid_grant',
  );
});

test('a sign-in with the old password that races a new one starts no family', async () => {
  const setPassword = async (tx, { users }) =>
    users.update(tx, (await users.get(tx, 'e')).id, { password: 'another test-only phrase' });
  await refused(
    commitDuring(setPassword, () => gw.signIn({ username: 'e' })),
    'invalid_grant',
  );
  assert.match(gw.lastDetail(), /during the sign-in/);
});

test('with no grace, one of 8 parallel uses succeeds, and the others end the family', async () => {
  await gw.apply({ settings: { refresh_grace: 0 } });
  for (let round = 0; round < 5; round++) {
    const replies = await inParallel(await newToken());
    assert.deepEqual(replies.map(({ status }) => status).sort(), [200, 400, 400, 400, 400, 400, 400, 400]);
    await isRefused(replies.find(({ status }) => status === 200).body.refresh_token, 'revoked family');
  }
});
