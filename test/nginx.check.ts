// Debian's nginx runs deploy/nginx.conf, with only addresses and file names changed.
// Needs the packages nginx and openssl. Run it with `npm run test:deployment`.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { request } from 'node:https';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { getCACertificates, setDefaultCACertificates } from 'node:tls';
import { decodeJwt } from 'jose';
import * as oidc from 'openid-client';
import { adminSetup } from './support/admin.ts';
import { newAgent, startFlow } from './support/agent.ts';
import { newAuthority } from './support/certificates.ts';
import { tempFolder } from './support/cleanup.ts';
import { freePort, launchDaemon } from './support/daemons.ts';
import { answerOf, browserClient, CALLBACK, newApp, signedIn, signIn } from './support/flows.ts';
import { ok, requests, startGrantwell } from './support/grantwell.ts';
import { send } from './support/http.ts';
import { CHECKOUT } from './support/process.ts';
import { NOTES, PASSWORD } from './support/sample.ts';
import { eventually, times } from './support/wait.ts';

const authority = newAuthority();
const identity = authority.issue('IP:127.0.0.1');
setDefaultCACertificates([...getCACertificates(), readFileSync(authority.cert, 'utf8')]);

const bulky = {
  id: 'bulky',
  username: 'bulky',
  password: PASSWORD,
  claims: { department: 'x'.repeat(4000) },
  roles: Array.from({ length: 32 }, (_, i) => `role-${i}`.padEnd(60, 'x')),
};
const setup = adminSetup({ users: [bulky], clients: [browserClient('app')] });

async function behindNginx(trustProxy) {
  const [port, plainPort, folder] = [await freePort(), await freePort(), tempFolder()];
  const origin = `https://127.0.0.1:${port}`;
  const issuer = `${origin}/auth`;
  const gw = await startGrantwell({ setup, issuer, trustProxy });

  let site = readFileSync(join(CHECKOUT, 'deploy', 'nginx.conf'), 'utf8');
  for (const [shipped, ours] of [
    ['server 127.0.0.1:4400', `server ${new URL(gw.url).host}`],
    ['listen 80', `listen 127.0.0.1:${plainPort}`],
    ['listen 443', `listen 127.0.0.1:${port}`],
    ['listen [::]:80', `listen unix:${folder}/plain.sock`],
    ['listen [::]:443', `listen unix:${folder}/tls.sock`],
    ['https://example.com', origin],
    ['/etc/letsencrypt/live/example.com/fullchain.pem', identity.cert],
    ['/etc/letsencrypt/live/example.com/privkey.pem', identity.key],
    ['/var/log/nginx', folder],
  ]) {
    assert.ok(site.includes(shipped), `deploy/nginx.conf no longer has "${shipped}"`);
    site = site.replaceAll(shipped, ours);
  }
  writeFileSync(join(folder, 'grantwell.conf'), site);
  const tempPaths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (kind) => `${kind}_temp_path ${folder}/${kind};`,
  );
  // Debian's own nginx.conf turns gzip on.
  writeFileSync(
    join(folder, 'nginx.conf'),
    `daemon off; pid ${folder}/nginx.pid; events {}
     http { gzip on; access_log off; ${tempPaths.join(' ')} include grantwell.conf; }`,
  );
  await launchDaemon(['/usr/sbin/nginx', '-e', 'stderr', '-c', join(folder, 'nginx.conf')], port);
  return {
    ...gw,
    ...requests(issuer),
    origin,
    plainOrigin: `http://127.0.0.1:${plainPort}`,
    accessLog: () => readFileSync(join(folder, 'grantwell.log'), 'utf8'),
  };
}

const gw = await behindNginx(1);

/** What `fetch` cannot do: send any Host, and come from another loopback address. */
async function raw(url, { form = undefined, headers = {}, from = '127.0.0.1' } = {}) {
  const sent = request(url, {
    method: form ? 'POST' : 'GET',
    headers: { ...(form && { 'content-type': 'application/x-www-form-urlencoded' }), ...headers },
    localAddress: from,
    servername: '',
  });
  const [reply] = await once(sent.end(form && String(new URLSearchParams(form))), 'response');
  return { status: reply.statusCode, headers: reply.headers, body: await text(reply) };
}

const passwordGrant = (username, password) => ({
  grant_type: 'password',
  client_id: 'mobile',
  username,
  password,
});

/** Fails ten times from 127.0.0.2, each time claiming another address. Gives a function that tries the right password. */
async function afterTenFailures({ issuer }) {
  const attempt = async (password, from, claimed) => {
    const options = { form: passwordGrant('bulky', password), from, headers: { 'x-forwarded-for': claimed } };
    return (await raw(`${issuer}/connect/token`, options)).status;
  };
  assert.deepEqual(
    await times(10, (i) => attempt('wrong', '127.0.0.2', `127.0.1.${i}`)),
    Array(10).fill(400),
  );
  return (from, claimed) => attempt(PASSWORD, from, claimed);
}

test('discovery works at both well-known places, and names only URLs under the issuer', async () => {
  for (const algorithm of ['oidc', 'oauth2']) {
    const config = await oidc.discovery(new URL(gw.issuer), 'app', undefined, oidc.None(), { algorithm });
    const urls = Object.entries(config.serverMetadata()).filter(([name]) => /_(endpoint|uri)$/.test(name));
    assert.ok(urls.length > 5);
    for (const [name, url] of urls) assert.ok(url.startsWith(`${gw.issuer}/`), `${name} is ${url}`);
  }
});

test('openid-client completes a code flow and a refresh, and every cookie on the way is Secure', async () => {
  const config = await oidc.discovery(new URL(gw.issuer), 'app', undefined, oidc.None());
  const flow = await startFlow(config, { redirect_uri: CALLBACK, scope: 'openid profile offline_access' });
  const agent = newAgent(gw);
  const consent = await signIn(await agent.open(flow.url));
  const cookies = [...agent.cookies.values()];
  const tokens = await flow.finish(await consent.submit({}, 'Allow'));

  assert.ok(cookies.some(({ pair }) => /^__Host-.*-session=/.test(pair)));
  for (const { line } of [...cookies, ...agent.cookies.values()]) assert.match(line, /; secure(;|$)/i);
  const { access_token } = await oidc.refreshTokenGrant(config, tokens.refresh_token);
  const user = await oidc.fetchUserInfo(config, access_token, tokens.claims().sub);
  assert.equal(user.preferred_username, 'sample');
});

test('the console shows and saves an API whose id, a URL, is percent-encoded in the path', async () => {
  const agent = await signedIn(gw, 'root');
  const page = await agent.open(`admin/apis/${encodeURIComponent(NOTES)}`);
  assert.deepEqual([page.status, page.title], [200, 'Notes']);
  const saved = await page.submit({ name: 'Jottings' }, 'Save');
  assert.deepEqual([saved.url.pathname, saved.title], [page.url.pathname, 'Jottings']);
});

test('a forged Host or forwarding header changes no document, redirect, cookie or token', async () => {
  const headers = {
    host: 'forged.invalid',
    forwarded: 'host=forged.invalid;proto=http',
    'x-forwarded-host': 'forged.invalid',
    'x-forwarded-proto': 'http',
    'x-forwarded-port': '81',
    'x-forwarded-prefix': '/forged',
  };
  const { url: authorize } = await (await newApp(gw, 'app')).start();
  const paths = ['', '/', '/.well-known/openid-configuration', '/account', '/account/sign-in'];
  for (const url of [...paths.map((path) => gw.issuer + path), authorize]) {
    const reply = await raw(url, { headers: { ...headers, accept: 'text/html' } });
    assert.ok(reply.status < 400, `${url} gave ${reply.status}`);
    assert.doesNotMatch(JSON.stringify(reply), /forged|http:\/\/(127|grantwell)|:81\//);
    for (const cookie of reply.headers['set-cookie'] ?? []) assert.match(cookie, /; secure(;|$)/i);
  }
  const { body } = await raw(`${gw.issuer}/connect/token`, {
    headers,
    form: passwordGrant('sample', PASSWORD),
  });
  assert.equal(decodeJwt(JSON.parse(body).access_token).iss, gw.issuer);
});

test('a token and a redirect that outgrow the default buffers of nginx get through', async () => {
  const { access_token } = await ok(gw.signIn({ username: 'bulky', scope: 'openid notes:read' }));
  assert.ok(access_token.length > 8 * 1024);
  assert.equal((await ok(gw.userinfo(access_token))).sub, 'bulky');

  const state = 's'.repeat(9000);
  const { page } = await (await newApp(gw, 'app')).ask(newAgent(gw), { state, prompt: 'none' });
  assert.equal(answerOf(page).state, state);
});

test('with GRANTWELL_TRUST_PROXY, throttling goes by the address that nginx saw, whatever the client claims', async () => {
  const rightPassword = await afterTenFailures(gw);
  assert.equal(await rightPassword('127.0.0.2', '127.0.0.3'), 429);
  assert.equal(await rightPassword('127.0.0.3', '127.0.0.2'), 200);
});

test('without it, everyone counts as the proxy, and the log says what to set', async () => {
  const untrusting = await behindNginx(0);
  const rightPassword = await afterTenFailures(untrusting);
  assert.equal(await rightPassword('127.0.0.3', '127.0.0.4'), 429);
  assert.ok(untrusting.logs.some(({ message }) => message.includes('set GRANTWELL_TRUST_PROXY')));
});

test('plain HTTP is sent to https, nothing outside the prefix is passed on, and pages are not compressed', async () => {
  const moved = await send(`${gw.plainOrigin}/auth/account`);
  assert.equal(moved.headers.get('location'), `${gw.issuer}/account`);
  assert.equal((await send(`${gw.origin}/health/live`)).status, 404);
  const page = await raw(`${gw.issuer}/account/sign-in`, { headers: { 'accept-encoding': 'gzip' } });
  assert.deepEqual([page.status, page.headers['content-encoding']], [200, undefined]);
});

test("nginx's access log has the path, and neither the query nor the referrer", async () => {
  await send(`${gw.issuer}/health/ready?token=hush`, { headers: { referer: `${gw.issuer}/?token=hush` } });
  await eventually(() => assert.match(gw.accessLog(), / GET \/auth\/health\/ready/));
  assert.doesNotMatch(gw.accessLog(), /hush/);
});
