// Each override in src/oidc/overrides.ts leans on how oidc-provider works inside. These tests run the library
// bare, and fail when that changes: the override then needs another look, or is no longer needed.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { exportJWK, generateKeyPair } from 'jose';
import Provider from 'oidc-provider';
import { checkPkce } from '../src/oidc/overrides.ts';
import { ok, refused } from './support/grantwell.ts';
import { listen, postForm, send } from './support/http.ts';

const client = { client_id: 'bare', client_secret: 'stored', grant_types: ['probe'], response_types: [] };
const { privateKey } = await generateKeyPair('RS256', { extractable: true });

const CALLBACK = 'https://app.example.com/cb';
const CODE_CLIENT = { client_id: 'bare', client_secret: 'stored', redirect_uris: [CALLBACK] };

async function bareProvider({ metadata = client, Class = Provider } = {}) {
  const saved = [];
  const provider = new Class('https://auth.example.com', {
    adapter: (model) => ({
      find: async () => (model === 'Client' ? metadata : undefined),
      upsert: async (_, payload) => void saved.push(payload),
    }),
    findAccount: (_, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
    ttl: { Session: 60 },
    jwks: { keys: [await exportJWK(privateKey)] },
    features: { devInteractions: { enabled: false } },
  });
  provider.registerGrantType('probe', (ctx) => void (ctx.body = { probed: true }));
  const url = await listen(provider.callback());
  const request = { client_id: 'bare', response_type: 'code', scope: 'openid', prompt: 'none' };
  const authorize = (more = {}) => send(`${url}/auth?${new URLSearchParams({ ...request, ...more })}`);
  return { provider, url, saved, authorize };
}

test('the library awaits compareClientSecret, and goes by nothing else', async () => {
  const { provider, url } = await bareProvider();
  provider.Client.prototype.compareClientSecret = async (secret) => secret === 'other';
  const ask = (client_secret) =>
    postForm(`${url}/token`, { grant_type: 'probe', client_id: 'bare', client_secret });
  await ok(ask('other'));
  await refused(ask('stored'), 'invalid_client', 401);
});

test("the library builds its URLs from the request, by its context's urlFor", async () => {
  const { provider, url } = await bareProvider();
  const tokenEndpoint = async () =>
    (await ok(send(`${url}/.well-known/openid-configuration`))).token_endpoint;
  assert.equal(await tokenEndpoint(), `${url}/token`);
  provider.OIDCContext.prototype.urlFor = (name) => name;
  assert.equal(await tokenEndpoint(), 'token');
});

test("with no content type, the library takes its parameters from its context's body", async () => {
  const { provider, url } = await bareProvider();
  const body = { grant_type: 'probe', client_id: 'bare', client_secret: 'stored' };
  Object.defineProperty(provider.OIDCContext.prototype, 'body', { get: () => body, set: () => undefined });
  assert.deepEqual(await ok(send(`${url}/token`, { method: 'POST' })), { probed: true });
});

const errorOf = ({ headers }) => new URL(headers.get('location')).searchParams.get('error');

test('the library keeps the first handler of a response mode, and registers its own through the same method', async () => {
  const ours = (ctx) => void (ctx.body = 'ours');
  const late = await bareProvider({ metadata: CODE_CLIENT });
  late.provider.registerResponseMode('form_post', ours);
  assert.match((await late.authorize({ response_mode: 'form_post' })).body, /<form/);

  class Early extends Provider {
    registerResponseMode(name, handler) {
      super.registerResponseMode(name, name === 'form_post' ? ours : handler);
    }
  }
  const early = await bareProvider({ metadata: CODE_CLIENT, Class: Early });
  assert.equal((await early.authorize({ response_mode: 'form_post' })).body, 'ours');
});

test('the library takes its session from Session.get, and neither saves a destroyed one nor sets its cookie', async () => {
  const { provider, authorize, saved } = await bareProvider({ metadata: CODE_CLIENT });
  assert.equal(errorOf(await authorize()), 'login_required');
  for (const destroyed of [true, false]) {
    provider.Session.get = async (ctx) => {
      const session = Object.assign(new provider.Session(), {
        destroyed,
        accountId: 'kim',
        loginTs: 1,
        touched: true,
      });
      ctx.oidc.entity('Session', session);
      return session;
    };
    const reply = await authorize();
    assert.equal(errorOf(reply), 'consent_required');
    assert.deepEqual([saved.length, reply.headers.has('set-cookie')], destroyed ? [0, false] : [1, true]);
  }
});

test('the library checks an id_token_hint by IdToken.validate, and by nothing else', async () => {
  const { provider, authorize } = await bareProvider({ metadata: CODE_CLIENT });
  assert.equal(errorOf(await authorize({ id_token_hint: 'old' })), 'invalid_request');
  const hints = [];
  provider.on('authorization.error', (ctx) => hints.push(ctx.oidc.entities.IdTokenHint.payload));
  provider.IdToken.validate = async (token, { clientId }) => ({
    header: {},
    payload: { sub: token, aud: clientId },
  });
  assert.equal(errorOf(await authorize({ id_token_hint: 'old' })), 'login_required');
  assert.deepEqual(hints, [{ sub: 'old', aud: 'bare' }]);
});

test("the library refuses a web client's native addresses in its schema's redirectUris, and matches them elsewhere", async () => {
  const uris = [CALLBACK, 'editor://auth/cb'];
  const { provider } = await bareProvider({
    metadata: { ...CODE_CLIENT, redirect_uris: uris, post_logout_redirect_uris: uris },
  });
  await assert.rejects(provider.Client.find('bare'), {
    error_description: /redirect_uris must only contain web uris/,
  });
  provider.Client.Schema.prototype.redirectUris = () => undefined;
  const found = await provider.Client.find('bare');
  assert.deepEqual(
    [...uris, 'editor://other'].map((uri) => found.redirectUriAllowed(uri)),
    [true, true, false],
  );
});

test("the library's PKCE check throws for a wrong or missing verifier, and for one without a challenge", () => {
  // RFC 7636, appendix B.
  const [verifier, challenge] = [
    'dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk',
    'E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM',
  ];
  assert.equal(checkPkce(verifier, challenge), undefined);
  checkPkce(undefined, undefined);
  assert.throws(() => checkPkce(challenge, challenge), { code: 'invalid_grant' });
  assert.throws(() => checkPkce(undefined, challenge), { code: 'invalid_grant' });
  assert.throws(() => checkPkce(verifier, undefined), { code: 'invalid_request' });
});

test('the library says invalid_request to a client without the flow, and goes by responseTypeAllowed', async () => {
  const { provider, authorize } = await bareProvider({ metadata: { ...client, redirect_uris: [CALLBACK] } });
  const errorOf = async () => new URL((await authorize()).headers.get('location')).searchParams.get('error');
  assert.equal(await errorOf(), 'invalid_request');
  provider.Client.prototype.responseTypeAllowed = () => true;
  assert.equal(await errorOf(), 'login_required');
});

test('the library emits an authorization error before it decides whether to redirect with it', async () => {
  const { provider, authorize } = await bareProvider({ metadata: CODE_CLIENT });
  assert.equal(errorOf(await authorize()), 'login_required');
  provider.on('authorization.error', (_, error) => (error.allow_redirect = false));
  assert.equal((await authorize()).headers.get('location'), null);
});
