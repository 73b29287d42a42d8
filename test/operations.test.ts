import assert from 'node:assert/strict';
import { test } from 'node:test';
import { MAX_UNDER_WAY } from '../src/accounts/authenticate.ts';
import { databaseProxy } from './support/database-proxy.ts';
import { ok, refused, startGrantwell } from './support/grantwell.ts';
import { bearer, send } from './support/http.ts';
import { sampleSetup } from './support/sample.ts';
import { eventually, times } from './support/wait.ts';

const metricsToken = 'test-only-token-for-the-metrics';
const proxy = databaseProxy();
const gw = await startGrantwell({ metricsToken, through: proxy.through });

let admit;
const checks = { count: 0, opened: new Promise((resolve) => (admit = resolve)) };
const accounts = {
  find: (id) => ({ id }),
  checkPassword: (id) => (id === 'early' ? { id } : (checks.count++, checks.opened.then(() => ({ id })))),
};
const proxied = await startGrantwell({
  issuer: 'https://auth.example.com',
  trustProxy: 1,
  accounts,
  setup: { ...sampleSetup(), users: [] },
});

async function metric(series) {
  const text = await ok(send(`${gw.url}/metrics`, { headers: bearer(metricsToken) }));
  const line = text.split('\n').find((each) => each.startsWith(`grantwell_${series} `));
  return line && Number(line.split(' ').at(-1));
}

test('metrics need their token, and do not exist without one', async () => {
  for (const headers of [{}, bearer('wrong'), bearer((await ok(gw.clientToken())).access_token)])
    await refused(send(`${gw.url}/metrics`, { headers }), 'invalid_token', 401);
  assert.equal((await send(`${proxied.url}/metrics`, { headers: bearer('') })).status, 404);
});

test('metrics count grants, refusals and time, and name nothing that a request chose', async () => {
  await ok(gw.refresh((await ok(gw.signIn())).refresh_token));
  await refused(gw.refresh('chosen'), 'invalid_grant');
  await refused(gw.token({ grant_type: 'chosen', client_id: 'mobile' }), 'unsupported_grant_type');
  for (const path of ['chosen', 'admin/users/chosen']) await send(`${gw.url}/${path}`);

  assert.equal(await metric('grants_total{grant_type="refresh_token"}'), 1);
  assert.equal(await metric('refusals_total{route="/connect/token",error="invalid_grant"}'), 1);
  assert.equal(await metric('request_duration_seconds_count{route="/connect/token",status="400"}'), 2);
  assert.equal(await metric('request_duration_seconds_count{route="/admin/users/:id",status="303"}'), 1);
  const states = await Promise.all(
    ['busy', 'idle'].map((state) => metric(`pool_connections{state="${state}"}`)),
  );
  assert.ok(states[0] + states[1] > 0);
  assert.doesNotMatch(await ok(send(`${gw.url}/metrics`, { headers: bearer(metricsToken) })), /chosen/);
});

test("while the database is down, metrics are served and the feed's age rises", async () => {
  proxy.cut();
  await eventually(async () => assert.ok((await metric('feed_age_seconds')) > 1));
  proxy.mend();
  await eventually(async () => assert.ok((await metric('feed_age_seconds')) < 1));
});

test("each reply has the id that its log lines have, and only a trusted proxy's id is kept", async () => {
  const replies = await Promise.all([gw.refresh('unknown'), gw.signIn({ password: 'wrong' })]);
  const details = replies.map(
    ({ headers }) => gw.logs.find(({ request_id }) => request_id === headers.get('x-request-id')).detail,
  );
  assert.match(details.join(), /^unknown token,wrong password/);

  const idOf = async ({ url }, id) =>
    (await send(`${url}/health/live`, { headers: { 'x-request-id': id } })).headers.get('x-request-id');
  assert.equal(await idOf(proxied, 'from-the-proxy'), 'from-the-proxy');
  assert.match(await idOf(proxied, 'not "plain"'), /^[\da-f-]{36}$/);
  assert.match(await idOf(gw, 'from-a-stranger'), /^[\da-f-]{36}$/);
});

test('an https issuer sends HSTS with every reply, and an http one with none', async () => {
  for (const path of ['.well-known/jwks.json', 'account/sign-in', 'connect/token', 'nothing']) {
    const headerOf = async ({ url }) =>
      (await send(`${url}/${path}`)).headers.get('strict-transport-security');
    assert.deepEqual([await headerOf(proxied), await headerOf(gw)], ['max-age=31536000', null]);
  }
});

test('past the bound on passwords that are being checked, more get 503 and refreshes go on', async () => {
  const { refresh_token } = await ok(proxied.signIn({ username: 'early' }));
  const flood = times(MAX_UNDER_WAY, (i) => proxied.signIn({ username: `user${i}` }));
  await eventually(() => assert.equal(checks.count, MAX_UNDER_WAY));
  const { headers } = await refused(proxied.signIn(), 'temporarily_unavailable', 503);
  assert.equal(headers.get('retry-after'), '1');
  await ok(proxied.refresh(refresh_token));
  admit();
  await flood;
  await ok(proxied.signIn());
});
