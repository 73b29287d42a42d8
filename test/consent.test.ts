import assert from 'node:assert/strict';
import { test } from 'node:test';
import { decodeJwt } from 'jose';
import { revokeAppAccess, revokeSession } from '../src/tokens/revocation-store.ts';
import { openTransaction, waitingForLocks } from './support/database.ts';
import {
  answerOf,
  BILLING,
  browserClient,
  CALLBACK,
  confidential,
  newApp,
  SECRET,
  signedIn,
  signIn,
} from './support/flows.ts';
import { ok, refused, startGrantwell } from './support/grantwell.ts';
import { NOTES, PASSWORD, sampleSetup } from './support/sample.ts';
import { eventually } from './support/wait.ts';

const LOOPBACK = 'http://127.0.0.1:5000/cb';
const gw = await startGrantwell({
  setup: sampleSetup({
    apis: [BILLING],
    clients: [
      browserClient('third', { client_name: '<b>Third</b>', apis: [NOTES, BILLING.id] }),
      browserClient('own', { first_party: true, redirect_uris: [CALLBACK, LOOPBACK, 'own://cb'] }),
      browserClient('local', { ...confidential, redirect_uris: [LOOPBACK] }),
      browserClient('other'),
    ],
    users: ['kim', 'lee', 'max'].map((id) => ({ id, username: id, password: PASSWORD })),
  }),
});
const [third, own, other] = await Promise.all(['third', 'own', 'other'].map((id) => newApp(gw, id)));
const local = await newApp(gw, 'local', SECRET);
const [agent, kim] = [await signedIn(gw), await signedIn(gw, 'kim')];

async function isAsked(app, browser, parameters = {}) {
  const { page } = await app.ask(browser, parameters);
  if (page.leftFor) assert.ok(answerOf(page).code);
  else assert.match(page.title, /^Allow /);
  return !page.leftFor;
}

test('consent names the app, the host that it returns to and each scope in words', async () => {
  const { page } = await third.ask(agent, { scope: 'openid offline_access notes:read' });
  assert.equal(page.title, 'Allow <b>Third</b> to use your account?');
  assert.ok(!page.body.includes('<b>'));
  for (const words of [
    'app.example.com',
    'Know who you are',
    'Keep this access',
    'Read your notes',
    'Signed in as sample',
  ])
    assert.ok(page.text.includes(words), words);
});

test('a refusal returns to the client, and is not remembered as consent', async () => {
  const { page, state } = await third.ask(agent);
  const answer = answerOf(await page.submit({}, 'Deny'));
  assert.deepEqual([answer.error, answer.state, answer.code], ['access_denied', state, undefined]);
  assert.ok(await isAsked(third, agent));
});

test('consent is remembered for one user and app, and asked again for a new scope or another API', async () => {
  await third.tokens(agent, { scope: 'openid notes:read' });
  for (const scope of ['openid notes:read', 'notes:read', 'openid'])
    assert.ok(!(await isAsked(third, agent, { scope })), scope);
  for (const more of [
    { scope: 'openid notes:write' },
    { scope: 'openid offline_access' },
    { resource: BILLING.id },
    { prompt: 'consent' },
  ])
    assert.ok(await isAsked(third, agent, more), JSON.stringify(more));
  assert.ok(await isAsked(third, kim));
  assert.ok(await isAsked(other, agent));

  await third.tokens(agent, { scope: 'notes:write' });
  assert.ok(!(await isAsked(third, agent, { scope: 'openid notes:read notes:write' })));
});

test('a first-party app needs no consent, unless it asks for it', async () => {
  assert.ok(!(await isAsked(own, agent, { scope: 'openid offline_access notes:write' })));
  assert.ok(await isAsked(own, agent, { prompt: 'consent' }));
});

test('where anyone could pose as the app, the user always confirms', async () => {
  for (const redirect_uri of [LOOPBACK, 'own://cb']) {
    await own.tokens(agent, { redirect_uri });
    assert.match((await own.ask(agent, { redirect_uri })).page.text, /an app on this device/);
    assert.equal(
      answerOf((await own.ask(agent, { redirect_uri, prompt: 'none' })).page).error,
      'consent_required',
    );
  }
  await local.tokens(agent, { redirect_uri: LOOPBACK });
  assert.ok(!(await isAsked(local, agent, { redirect_uri: LOOPBACK })));
});

test('consent cannot be skipped, nor given by a link', async () => {
  const { page } = await other.ask(agent);
  const { action, fields } = page.form('Allow');
  assert.match((await agent.open(`${action}&${new URLSearchParams(fields)}`)).title, /^Allow /);
  assert.equal((await page.submit({ form_token: '' }, 'Allow')).status, 403);
  assert.match((await agent.open(page.url.href.replace('/account/', '/connect/'))).title, /^Allow /);
});

test("switching accounts ends the first user's sign-in, and their open consent page gives nothing of the second's", async () => {
  const browser = await signedIn(gw, 'max');
  const earlier = await own.tokens(browser);
  const stale = await other.ask(browser);
  const { page, finish } = await third.ask(browser);
  const asLee = await signIn(await page.follow('Use another account'), 'lee');
  assert.equal((await finish(await asLee.submit({}, 'Allow'))).claims().sub, 'lee');
  await refused(own.refresh(earlier), 'invalid_grant');
  assert.match((await stale.page.submit({}, 'Allow')).text, /Signed in as lee/);
});

test('withdrawal ends the tokens and unused codes of an app, which has to ask again', async () => {
  const tokens = await other.tokens(kim, { scope: 'openid offline_access' });
  const redeem = await other.code(kim);
  await (await kim.open('account')).submit({}, 'Withdraw access: other');
  await refused(other.refresh(tokens), 'invalid_grant');
  await refused(redeem(), 'invalid_grant');
  assert.ok(await isAsked(other, kim));
});

const waiting = (count) => eventually(async () => assert.equal(await waitingForLocks(gw.databaseUrl), count));

test('an app that renews silently during a withdrawal gets no code, and does not bring its consent back', async () => {
  await other.tokens(kim);
  const tx = await openTransaction(gw.databaseUrl);
  await revokeAppAccess(tx, 'kim', 'other', new Date());
  const renewal = other.ask(kim, { prompt: 'none' });
  await waiting(1);
  await tx.commit();
  assert.equal(answerOf((await renewal).page).error, 'access_denied');
  assert.ok(await isAsked(other, kim));
});

const ENDINGS = {
  logout: (tx, sid) => revokeSession(tx, sid, new Date()),
  withdrawal: (tx) => revokeAppAccess(tx, 'lee', 'other', new Date()),
  'a new password': (tx) => gw.core.users.update(tx, 'lee', { password: PASSWORD }),
};
for (const [name, end] of Object.entries(ENDINGS)) {
  async function prepare() {
    const browser = await signedIn(gw, 'lee');
    const { sid } = decodeJwt((await other.tokens(browser)).id_token);
    return { sid, redeem: await other.code(browser), tx: await openTransaction(gw.databaseUrl) };
  }

  test(`a code that is redeemed while ${name} is being written gives nothing`, async () => {
    const { sid, redeem, tx } = await prepare();
    await end(tx, sid);
    const redemption = redeem();
    await waiting(1);
    await tx.commit();
    await refused(redemption, 'invalid_grant');
  });

  test(`${name} ends the tokens of a code whose redemption is being written`, async () => {
    const { sid, redeem, tx } = await prepare();
    // The last thing that a redemption writes is the session.
    await tx.query('select from grantwell.sessions where id = $1 for update', [sid]);
    const redemption = redeem();
    await waiting(1);
    const ending = gw.core.db.transaction((each) => end({ ...each, actor: tx.actor }, sid));
    await waiting(2);
    await tx.commit();
    const [tokens] = await Promise.all([ok(redemption), ending]);
    await refused(other.refresh(tokens), 'invalid_grant');
    await refused(gw.userinfo(tokens.access_token), 'invalid_token', 401);
  });
}
