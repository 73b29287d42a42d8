import assert from 'node:assert/strict';
import { test } from 'node:test';
import { createRemoteJWKSet, decodeJwt, jwtVerify } from 'jose';
import * as oidc from 'openid-client';
import { ok, refused, startGrantwell } from './support/grantwell.ts';
import { basic } from './support/http.ts';
import { NOTES, PASSWORD, publicClient, SAMPLE_ENV, sampleSetup } from './support/sample.ts';

const gw = await startGrantwell({
  setup: sampleSetup({
    clients: [publicClient('no-refresh', { grant_types: ['password'] })],
    users: [
      { username: 'Kim', email: 'Kim@Example.com', name: 'Kim Sample', password: 'gr\u00fcne Wiese 42' },
      { username: 'no-password' },
      { username: 'gone', password: PASSWORD, disabled: true },
    ],
  }),
});

const discover = (clientId, auth) =>
  oidc.discovery(new URL(gw.issuer), clientId, undefined, auth, {
    execute: [oidc.allowInsecureRequests, oidc.enableNonRepudiationChecks],
  });

const verifyAccessToken = async (config, token) =>
  (
    await jwtVerify(token, createRemoteJWKSet(new URL(config.serverMetadata().jwks_uri)), {
      issuer: gw.issuer,
      audience: NOTES,
      typ: 'at+jwt',
      algorithms: ['RS256'],
      requiredClaims: ['sub', 'exp', 'iat', 'jti', 'client_id'],
    })
  ).payload;

test('openid-client signs in by password, checks the ID token, and refreshes', async () => {
  const config = await discover('mobile', oidc.None());
  const first = await oidc.genericGrantRequest(config, 'password', {
    username: 'sample',
    password: PASSWORD,
    scope: 'openid email notes:read',
  });
  const claims = await verifyAccessToken(config, first.access_token);
  assert.equal(claims.exp - claims.iat, 600);
  assert.equal(first.expires_in, 600);
  assert.equal(claims.client_id, 'mobile');
  assert.equal(first.claims().sub, claims.sub);
  assert.equal(first.claims().email, 'sample@example.com');

  const second = await oidc.refreshTokenGrant(config, first.refresh_token);
  assert.notEqual(second.refresh_token, first.refresh_token);
  assert.equal(second.scope, 'openid email notes:read');
  assert.equal(second.claims().sub, claims.sub);
  assert.notEqual((await verifyAccessToken(config, second.access_token)).jti, claims.jti);
});

for (const method of ['ClientSecretBasic', 'ClientSecretPost']) {
  test(`openid-client gets a client's own token by ${method}`, async () => {
    const config = await discover('indexer', oidc[method](SAMPLE_ENV.INDEXER_SECRET));
    const reply = await oidc.clientCredentialsGrant(config, { scope: 'notes:read' });
    const claims = await verifyAccessToken(config, reply.access_token);
    assert.deepEqual([claims.sub, claims.scope, claims.roles], ['indexer', 'notes:read', undefined]);
    assert.deepEqual([reply.refresh_token, reply.id_token], [undefined, undefined]);
  });
}

test('openid-client sees a wrong password as invalid_grant', async () => {
  const config = await discover('mobile', oidc.None());
  await assert.rejects(
    oidc.genericGrantRequest(config, 'password', { username: 'sample', password: 'not it' }),
    { error: 'invalid_grant', status: 400 },
  );
});

test('a token reply must not be cached', async () => {
  const { headers } = await gw.signIn();
  assert.deepEqual([headers.get('cache-control'), headers.get('pragma')], ['no-store', 'no-cache']);
});

test('a user signs in by name or email, in any case, with stray spaces', async () => {
  const subjects = new Set();
  for (const username of ['Kim', 'KIM ', ' kim@example.com', '\uff2b\uff49\uff4d']) {
    subjects.add(
      decodeJwt((await ok(gw.signIn({ username, password: 'gr\u00fcne Wiese 42' }))).access_token).sub,
    );
  }
  assert.equal(subjects.size, 1);
});

test('a password that was set composed is accepted decomposed, but not in another case or with spaces', async () => {
  await ok(gw.signIn({ username: 'kim', password: 'gru\u0308ne Wiese 42' }));
  await refused(gw.signIn({ username: 'kim', password: 'gr\u00fcne wiese 42' }), 'invalid_grant');
  await refused(gw.signIn({ username: 'kim', password: 'gr\u00fcne Wiese 42 ' }), 'invalid_grant');
});

test('a wrong password, an unknown name, a user without a password and a disabled user get one answer', async () => {
  const bodies = new Set();
  for (const [attempt, detail] of [
    [{ password: 'not it' }, /^wrong password/],
    [{ username: 'nobody' }, /^unknown name/],
    [{ username: 'no-password' }, /^wrong password/],
    [{ username: 'gone' }, /^disabled account/],
  ]) {
    bodies.add(JSON.stringify((await refused(gw.signIn(attempt), 'invalid_grant')).body));
    assert.match(gw.lastDetail(), detail);
  }
  assert.equal(bodies.size, 1);
});

test('a client can use only the grants that it was given', async () => {
  await refused(gw.signIn({ client_id: 'web', client_secret: SAMPLE_ENV.WEB_SECRET }), 'unauthorized_client');
  await refused(gw.token({ grant_type: 'client_credentials', client_id: 'mobile' }), 'unauthorized_client');
});

test('a client without the refresh grant gets no refresh token, and its sign-in is a family all the same', async () => {
  const reply = await ok(gw.signIn({ client_id: 'no-refresh', scope: 'offline_access notes:read' }));
  assert.equal(reply.refresh_token, undefined);
  assert.equal(
    (await gw.sql('select from grantwell.grants where id = $1', [decodeJwt(reply.access_token).gw_family]))
      .length,
    1,
  );
});

test('a request that names no client counts as the default client', async () => {
  const reply = await ok(gw.signIn({ client_id: undefined }));
  assert.equal(decodeJwt(reply.access_token).client_id, 'mobile');
  await ok(gw.refresh(reply.refresh_token, { client_id: undefined }));
});

test('a request with a credential or an unknown id never falls back to the default client', async () => {
  await refused(
    gw.signIn({ client_id: undefined, client_secret: SAMPLE_ENV.WEB_SECRET }),
    'invalid_client',
    401,
  );
  await refused(gw.signIn({ client_id: undefined, client_assertion: 'a.b.c' }), 'invalid_client', 401);
  await refused(gw.signIn({ client_id: undefined }, basic('stranger', 'secret')), 'invalid_client', 401);
  await refused(gw.signIn({ client_id: undefined }, { authorization: 'Bearer abc' }), 'invalid_client', 401);
  await refused(gw.signIn({ client_id: 'stranger' }), 'invalid_client', 401);
  await refused(gw.token({ grant_type: 'client_credentials' }), 'invalid_client', 401);
});

test('with no default client, a request must name its client', async () => {
  await gw.apply({ settings: { default_client: null } });
  await refused(gw.signIn({ client_id: undefined }), 'invalid_client', 401);
});
