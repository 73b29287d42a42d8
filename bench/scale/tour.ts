import assert from 'node:assert/strict';
import { createHash, randomBytes } from 'node:crypto';
import { PATHS } from '../../src/oidc/paths.ts';
import { PAGES } from '../../src/web/site.ts';
import { expectReply } from '../load/replies.ts';
import { basic } from '../load/requests.ts';
import { API, API_SCOPE, CLIENT, PASSWORD, USER_SCOPE } from '../servers/workload.js';
import { newBrowser } from './browser.ts';

const DEVICE_GRANT = 'urn:ietf:params:oauth:grant-type:device_code';
const APP_ORIGIN = 'https://app.example.com';
const client_id = 'browser-app';
const redirect_uris = [`${APP_ORIGIN}/callback`];
/** From its sixth run, PostgreSQL may give a prepared statement another plan. */
const REPEATS = 8;

export const TOUR_SETUP = {
  settings: { client_registration: 'open' },
  clients: [
    {
      client_id,
      token_endpoint_auth_method: 'none',
      grant_types: ['authorization_code', 'refresh_token', DEVICE_GRANT],
      redirect_uris,
      allowed_origins: [APP_ORIGIN],
      scope: USER_SCOPE,
      apis: [API],
    },
  ],
};

/** Each kind of request as a step, which throws unless it worked. They run in order, as one user. */
export function tourOf(origin, username) {
  const browser = newBrowser(origin);
  const send = (path, init = {}) => fetch(origin + path, { ...init, signal: AbortSignal.timeout(30_000) });
  async function call(path, init = {}, status = 200) {
    const reply = await send(path, init);
    return expectReply({ status: reply.status, body: await reply.text() }, status);
  }
  function post(path, fields, status = 200) {
    const headers = fields.client_id ? {} : basic(CLIENT.secret);
    return call(path, { method: 'POST', headers, body: new URLSearchParams(fields) }, status);
  }
  const token = (grant_type, fields, status = 200) => post(PATHS.token, { grant_type, ...fields }, status);
  const repeated = (step) => async () => {
    for (let i = 0; i < REPEATS; i++) await step();
  };
  let tokens;

  return {
    'client credentials': repeated(() => token('client_credentials', { scope: API_SCOPE })),
    'wrong password': () => token('password', { username, password: 'a wrong password' }, 400),
    password: repeated(
      async () => (tokens = await token('password', { username, password: PASSWORD, scope: USER_SCOPE })),
    ),
    refresh: repeated(
      async () => (tokens = await token('refresh_token', { refresh_token: tokens.refresh_token })),
    ),
    userinfo: repeated(() =>
      call(PATHS.userinfo, { headers: { Authorization: `Bearer ${tokens.access_token}` } }),
    ),
    introspection: repeated(async () => {
      for (const each of [tokens.access_token, tokens.refresh_token])
        assert.ok((await post(PATHS.introspection, { token: each })).active, 'a token is not active');
    }),
    async revocation() {
      for (const each of [tokens.access_token, tokens.refresh_token])
        await post(PATHS.revocation, { token: each });
      await token('refresh_token', { refresh_token: tokens.refresh_token }, 400);
    },
    async feed() {
      const { cursor } = await call(PATHS.revocationFeed);
      await call(`${PATHS.revocationFeed}?${new URLSearchParams({ cursor })}`);
    },
    async 'CORS preflight'() {
      const headers = { Origin: APP_ORIGIN, 'Access-Control-Request-Method': 'POST' };
      const reply = await send(PATHS.token, { method: 'OPTIONS', headers });
      assert.equal(reply.headers.get('Access-Control-Allow-Origin'), APP_ORIGIN);
    },
    async 'code flow with consent'() {
      const code_verifier = randomBytes(32).toString('base64url');
      const app = { client_id, redirect_uri: redirect_uris[0] };
      const request = new URLSearchParams({
        ...app,
        response_type: 'code',
        scope: `openid ${API_SCOPE}`,
        code_challenge: createHash('sha256').update(code_verifier).digest('base64url'),
        code_challenge_method: 'S256',
      });
      const signIn = await browser.open(`${PATHS.authorization}?${request}`);
      const consent = await signIn.submit({ username, password: PASSWORD });
      const { leftFor } = await consent.submit({ decision: 'allow' });
      await token('authorization_code', { ...app, code: leftFor.searchParams.get('code'), code_verifier });
    },
    async 'device flow'() {
      const { device_code, user_code } = await post(PATHS.deviceAuthorization, {
        client_id,
        scope: USER_SCOPE,
      });
      const consent = await (await browser.open(PATHS.device)).submit({ user_code });
      await consent.submit({ decision: 'allow' });
      await token(DEVICE_GRANT, { client_id, device_code });
    },
    async 'account page'() {
      assert.equal((await browser.open(PAGES.account)).path, PAGES.account);
    },
    async 'sign-out'() {
      await (await browser.open(PATHS.logout)).submit();
      assert.equal((await browser.open(PAGES.account)).path, PAGES.signIn);
    },
    registration() {
      const body = JSON.stringify({ redirect_uris, token_endpoint_auth_method: 'none' });
      return call(
        PATHS.registration,
        { method: 'POST', headers: { 'Content-Type': 'application/json' }, body },
        201,
      );
    },
  };
}
