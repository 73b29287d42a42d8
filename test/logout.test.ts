import assert from 'node:assert/strict';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { createRemoteJWKSet, decodeJwt, jwtVerify } from 'jose';
import * as oidc from 'openid-client';
import { answerOf, assertErrorPage, browserClient, copyOf, newApp, signedIn } from './support/flows.ts';
import { ok, refused, startGrantwell } from './support/grantwell.ts';
import { listen } from './support/http.ts';
import { sampleSetup } from './support/sample.ts';
import { eventually } from './support/wait.ts';

/** Back-channel calls, each of which waits until a test answers it. */
const calls = [];
const receiver = await listen(async (req, res) => {
  const token = new URLSearchParams(await text(req)).get('logout_token');
  calls.push({ token, path: req.url, answer: (status) => res.writeHead(status).end() });
});

const hanging = [];
const silent = await listen((_, res) => hanging.push(res));

const BYE = 'https://app.example.com/bye?from=auth';
const fields = { first_party: true, post_logout_redirect_uris: [BYE] };
const gw = await startGrantwell({
  setup: sampleSetup({
    clients: [
      browserClient('app', fields),
      browserClient('other', { first_party: true }),
      browserClient('silent', { backchannel_logout_uri: silent }),
      ...['told', 'unused'].map((id) =>
        browserClient(id, { ...fields, backchannel_logout_uri: `${receiver}/${id}` }),
      ),
    ],
  }),
});
const [app, told] = [await newApp(gw, 'app'), await newApp(gw, 'told')];
const bystander = await signedIn(gw);

const logoutUrl = (parameters) => `connect/logout?${new URLSearchParams(parameters)}`;
const isSignedIn = async (agent) => 'code' in answerOf((await app.ask(agent, { prompt: 'none' })).page);
const nextCall = () => eventually(() => calls.shift() ?? assert.fail('no call yet'));
const queueIsEmpty = () =>
  eventually(async () => assert.deepEqual(await gw.sql('select from grantwell.deliveries'), []));

test('an expired id_token_hint signs the user out and sends them back, and only offline_access lives on', async () => {
  const agent = await signedIn(gw);
  const stolen = copyOf(agent, gw);
  gw.advance(-3600);
  const { id_token: id_token_hint } = await app.tokens(agent);
  gw.advance(3600);
  const [online, offline] = [
    await app.tokens(agent),
    await app.tokens(agent, { scope: 'openid offline_access' }),
  ];
  const elsewhere = await app.tokens(bystander);

  const url = oidc.buildEndSessionUrl(app.config, {
    id_token_hint,
    post_logout_redirect_uri: BYE,
    state: 'a b',
  });
  assert.equal((await agent.open(url)).leftFor.href, `${BYE}&state=a+b`);
  assert.ok(!(await isSignedIn(stolen)));
  await refused(app.refresh(online), 'invalid_grant');
  await refused(gw.userinfo(online.access_token), 'invalid_token', 401);
  for (const tokens of [offline, elsewhere]) await ok(app.refresh(tokens));
  assert.equal((await agent.open(url)).leftFor.href, `${BYE}&state=a+b`);
});

test('without a hint, or with that of another browser, the user is asked first', async () => {
  const agent = await signedIn(gw);
  const { id_token: id_token_hint } = await app.tokens(bystander);
  for (const parameters of [{}, { id_token_hint }])
    assert.equal((await agent.open(logoutUrl(parameters))).title, 'Sign out of Grantwell?');

  const page = await agent.open(logoutUrl({ client_id: 'app', post_logout_redirect_uri: BYE, state: 's' }));
  assert.equal((await page.submit({ form_token: 'forged' })).status, 403);
  assert.ok(await isSignedIn(agent));
  assert.equal((await page.submit()).leftFor.href, `${BYE}&state=s`);
  assert.deepEqual([await isSignedIn(agent), await isSignedIn(bystander)], [false, true]);
});

test('an unregistered address or a bad hint gets a page, and signs nobody out', async () => {
  const { id_token: id_token_hint, access_token } = await app.tokens(bystander);
  for (const parameters of [
    { id_token_hint, post_logout_redirect_uri: 'https://evil.example/' },
    { id_token_hint, post_logout_redirect_uri: 'https://app.example.com/callback' },
    { id_token_hint, client_id: 'other' },
    { client_id: 'other', post_logout_redirect_uri: BYE },
    { client_id: 'unknown', post_logout_redirect_uri: BYE },
    { post_logout_redirect_uri: BYE },
    { id_token_hint: access_token },
    { id_token_hint: id_token_hint.slice(0, -8) },
  ])
    assertErrorPage(await bystander.open(logoutUrl(parameters)));

  const { action, fields } = (await bystander.open(logoutUrl({ client_id: 'app' }))).form();
  const altered = `${action}&post_logout_redirect_uri=https://evil.example/`;
  assertErrorPage(await bystander.open(altered, { method: 'POST', body: new URLSearchParams(fields) }));
  await bystander.request(logoutUrl({ id_token_hint }), { method: 'HEAD' });
  assert.ok(await isSignedIn(bystander));
});

test("a POST from the client's site, which comes without cookies, signs the user out", async () => {
  const agent = await signedIn(gw);
  const stolen = copyOf(agent, gw);
  const body = new URLSearchParams({ id_token_hint: (await app.tokens(agent)).id_token });
  const headers = { cookie: '', origin: 'https://app.example.com' };
  assert.equal(
    (await agent.open('connect/logout', { method: 'POST', headers, body })).title,
    'You are signed out',
  );
  assert.ok(!(await isSignedIn(stolen)));
});

test('an app that was used gets a valid logout token, again after a failure, and the user does not wait for it', async () => {
  const agent = await signedIn(gw);
  const { id_token } = await told.tokens(agent);
  const { sub, sid } = decodeJwt(id_token);
  assert.equal((await agent.open(logoutUrl({ id_token_hint: id_token }))).title, 'You are signed out');

  const first = await nextCall();
  first.answer(503);
  const second = await eventually(() => {
    gw.advance(0.1);
    return calls.shift() ?? assert.fail('no second call yet');
  });
  second.answer(200);
  const keys = createRemoteJWKSet(new URL(told.config.serverMetadata().jwks_uri));
  const expected = {
    issuer: gw.issuer,
    audience: 'told',
    typ: 'logout+jwt',
    requiredClaims: ['iat', 'exp', 'jti'],
  };
  const { payload } = await jwtVerify(second.token, keys, expected);
  assert.deepEqual([second.path, payload.sub, payload.sid, payload.nonce], ['/told', sub, sid, undefined]);
  assert.deepEqual(payload.events, { 'http://schemas.openid.net/event/backchannel-logout': {} });
  assert.notEqual(payload.jti, decodeJwt(first.token).jti);
  assertErrorPage(await agent.open(logoutUrl({ id_token_hint: second.token })));
  await queueIsEmpty();
  assert.deepEqual(calls, []);
});

test("an administrator's sign-out is told too, and an app's refusal is final", async () => {
  const { sub, sid } = decodeJwt((await told.tokens(bystander)).id_token);
  await gw.edit((tx, { users }) => users.signOut(tx, sub));
  const call = await nextCall();
  assert.equal(decodeJwt(call.token).sid, sid);
  call.answer(400);
  await queueIsEmpty();
});

test("a client that hangs does not hold up another's notice", async () => {
  await gw.sql(`insert into grantwell.deliveries (kind, receiver, payload, created_at, due_at)
                select 'logout', 'silent', '{"clientId":"silent"}', now(), now() - interval '1 day' from generate_series(1, 100)`);
  const agent = await signedIn(gw);
  await agent.open(logoutUrl({ id_token_hint: (await told.tokens(agent)).id_token }));
  (await nextCall()).answer(200);
  await eventually(() => assert.ok(hanging.length > 0));
  assert.ok(hanging.length < 20, String(hanging.length));
  await gw.sql('delete from grantwell.deliveries');
  for (const res of hanging) res.end();
});
