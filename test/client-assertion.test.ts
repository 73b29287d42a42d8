import assert from 'node:assert/strict';
import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { test } from 'node:test';
import { decodeJwt, exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from 'jose';
import * as oidc from 'openid-client';
import { discover, startFlow } from './support/agent.ts';
import { browserClient, CALLBACK, DEVICE_GRANT, signedIn } from './support/flows.ts';
import { ok, refused, startGrantwell } from './support/grantwell.ts';
import { listen } from './support/http.ts';
import { sampleSetup } from './support/sample.ts';
import { times } from './support/wait.ts';

const [ec, ed, rsa, stranger] = await Promise.all(
  ['ES256', 'Ed25519', 'RS256', 'ES256'].map((alg) => generateKeyPair(alg, { extractable: true })),
);
const jwks = { keys: await Promise.all([ec, ed, rsa].map(({ publicKey }) => exportJWK(publicKey))) };
const asked = [];
const keyServer = await listen((req, res) => {
  asked.push(req.url);
  if (req.url === '/moved') res.writeHead(302, { location: '/keys' }).end();
  else if (req.url === '/down') res.writeHead(503).end();
  else res.end(JSON.stringify({ ...jwks, padding: req.url === '/huge' ? 'x'.repeat(100_000) : '' }));
});

const keyed = (id, fields) =>
  browserClient(id, {
    token_endpoint_auth_method: 'private_key_jwt',
    grant_types: ['client_credentials', 'authorization_code', 'refresh_token', DEVICE_GRANT],
    first_party: true,
    ...fields,
  });
const gw = await startGrantwell({
  replicas: 2,
  setup: sampleSetup({
    clients: [
      keyed('inline', { jwks }),
      ...['keys', 'moved', 'down', 'huge'].map((id) => keyed(id, { jwks_uri: `${keyServer}/${id}` })),
    ],
  }),
});

const inSeconds = (seconds) => Math.floor(Date.now() / 1000) + seconds;
const claimsOf = (id, more = {}) => ({
  iss: id,
  sub: id,
  aud: gw.issuer,
  jti: randomUUID(),
  exp: inSeconds(300),
  ...more,
});
const sign = (claims, key = ec.privateKey, alg = 'ES256') =>
  new SignJWT(claims).setProtectedHeader({ alg }).sign(key);
const present = async (assertion, replica = gw) =>
  replica.token({
    grant_type: 'client_credentials',
    client_assertion_type: 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer',
    client_assertion: await assertion,
  });

test('openid-client authenticates with each kind of key, from the setup or from a jwks_uri', async () => {
  for (const id of ['inline', 'keys']) {
    for (const { privateKey } of [ec, ed, rsa]) {
      const config = await discover(gw, id, oidc.PrivateKeyJwt(privateKey));
      assert.equal(decodeJwt((await oidc.clientCredentialsGrant(config)).access_token).sub, id);
    }
  }
});

test('an assertion works at every route that takes a client', async () => {
  const config = await discover(gw, 'inline', oidc.PrivateKeyJwt(ec.privateKey));
  const flow = await startFlow(
    config,
    { redirect_uri: CALLBACK, scope: 'openid' },
    oidc.buildAuthorizationUrlWithPAR,
  );
  const { refresh_token } = await flow.finish(await (await signedIn(gw)).open(flow.url));
  assert.equal((await oidc.tokenIntrospection(config, refresh_token)).active, true);
  await oidc.tokenRevocation(config, refresh_token);
  await assert.rejects(oidc.refreshTokenGrant(config, refresh_token), { error: 'invalid_grant' });
  await oidc.initiateDeviceAuthorization(config, { scope: 'openid' });
  await ok(present(sign(claimsOf('inline', { aud: `${gw.issuer}/connect/token` }))));
});

test('one assertion sent 8 times at once to two replicas works once', async () => {
  const assertion = await sign(claimsOf('inline'));
  const replies = await times(8, (i) => present(assertion, gw.replicas[i % 2]));
  assert.deepEqual(replies.map(({ status }) => status).sort(), [200, ...Array(7).fill(401)]);
  await gw.runJobs();
  await refused(present(assertion), 'invalid_client', 401);
});

test('an assertion that is forged, stale, long-lived or for another server is refused, and so is a secret', async () => {
  for (const assertion of [
    sign(claimsOf('inline'), stranger.privateKey),
    sign(claimsOf('inline'), Buffer.from('not stored'), 'HS256'),
    sign(claimsOf('indexer'), Buffer.from('not stored'), 'HS256'),
    sign(claimsOf('indexer')),
    sign(claimsOf('a\0b')),
    new UnsecuredJWT(claimsOf('inline')).encode(),
    ...[
      { exp: inSeconds(-600) },
      { exp: inSeconds(7200) },
      { exp: undefined },
      { exp: 'never' },
      { jti: undefined },
      { iss: 'keys' },
      { aud: 'https://other.example.com' },
    ].map((claims) => sign(claimsOf('inline', claims))),
  ])
    await refused(present(assertion), 'invalid_client', 401);
  for (const client_secret of [undefined, 'not stored'])
    await refused(
      gw.token({ grant_type: 'client_credentials', client_id: 'inline', client_secret }),
      'invalid_client',
      401,
    );
});

test('a jwks_uri that fails, redirects or is too large authenticates nobody', async () => {
  for (const id of ['down', 'moved', 'huge'])
    await refused(present(sign(claimsOf(id))), 'invalid_client', 401);
});

test('a key that is taken out of the setup ends at once', async () => {
  await gw.apply({ clients: [keyed('inline', { jwks: { keys: jwks.keys.slice(1) } })] });
  await refused(present(sign(claimsOf('inline'))), 'invalid_client', 401);
  await ok(present(sign(claimsOf('inline'), rsa.privateKey, 'RS256')));
});

test('keys that are private, weak or of no use are refused at setup', async () => {
  const generated = (type, options) => generateKeyPairSync(type, options).publicKey.export({ format: 'jwk' });
  const only = (key) => ({ jwks: { keys: [key] } });
  for (const [fields, problem] of [
    [only(await exportJWK(ec.privateKey)), /private part/],
    [only(generated('rsa', { modulusLength: 1024 })), /2048 to 8192 bits/],
    [only(generated('ec', { namedCurve: 'secp384r1' })), /P-256/],
    [only({ ...jwks.keys[0], x: jwks.keys[0].y }), /must be a public key/],
    [only({ ...jwks.keys[0], alg: 'RS256' }), /alg/],
    [only({ ...jwks.keys[2], alg: 'RS512' }), /alg/],
    [only({ kty: 'oct', k: 'c2VjcmV0' }), /kty/],
    [{ jwks: { keys: [] } }, /keys/],
    [{}, /exactly one of jwks and jwks_uri/],
    [{ jwks, jwks_uri: keyServer }, /exactly one of jwks and jwks_uri/],
    [{ jwks_uri: 'http://keys.example.com/' }, /https/],
  ])
    await assert.rejects(gw.apply({ clients: [keyed('bad', fields)] }), problem);
});

test('a jwks_uri that fails is not asked again for each request', async () => {
  gw.advance(10);
  asked.length = 0;
  for (let i = 0; i < 5; i++) await refused(present(sign(claimsOf('down'))), 'invalid_client', 401);
  assert.ok(asked.length >= 1 && asked.length < 5, String(asked.length));
});
