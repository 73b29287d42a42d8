import assert from 'node:assert/strict';
import { test } from 'node:test';
import { ok, refused, startGrantwell } from './support/grantwell.ts';
import { basic, send } from './support/http.ts';
import { publicClient, SAMPLE_ENV, sampleSetup } from './support/sample.ts';

const AWKWARD = { broken: 'a+b%c/d=e:f g-test-only', decodable: 'a+b%41/d=e-test-only' };
const APP = 'https://app.example.com';
const machine = (client_id, client_secret) => ({
  client_id,
  client_secret,
  grant_types: ['client_credentials'],
});

const gw = await startGrantwell({
  setup: sampleSetup({
    clients: [
      ...Object.entries(AWKWARD).map(([id, secret]) => machine(`${id}@corp`, secret)),
      publicClient('spa', { allowed_origins: [`${APP}/`, 'capacitor://localhost'] }),
    ],
  }),
});
const grant = { grant_type: 'client_credentials' };

test('a secret with + % / and = works in Basic, form-encoded or raw, and in the form', async () => {
  const formEncode = (text) => new URLSearchParams({ v: text }).toString().slice(2);
  for (const [name, secret] of Object.entries(AWKWARD)) {
    const id = `${name}@corp`;
    await ok(gw.token(grant, basic(id, secret)));
    await ok(gw.token(grant, basic(formEncode(id), formEncode(secret))));
    await ok(gw.token({ ...grant, client_id: id, client_secret: secret }));
    await refused(
      gw.token({ ...grant, client_id: id, client_secret: formEncode(secret) }),
      'invalid_client',
      401,
    );
    await refused(gw.token(grant, basic(id, `${secret}+`)), 'invalid_client', 401);
  }
});

test("a wrong, missing or another client's secret is refused with a challenge", async () => {
  for (const reply of [
    gw.token(grant, basic('indexer', 'wrong')),
    gw.token(grant, basic('indexer', '')),
    gw.token(grant, basic('indexer', SAMPLE_ENV.WEB_SECRET)),
    gw.token({ ...grant, client_id: 'indexer' }),
    gw.token(grant, { authorization: 'Basic !!!' }),
    gw.token(grant, basic('index%00er', 'x')),
    gw.token(grant, basic('index\0er', 'x+y')),
  ]) {
    assert.match(
      (await refused(reply, 'invalid_client', 401)).headers.get('www-authenticate'),
      /^Basic realm=/,
    );
  }
});

test('neither the stored digest nor what the provider holds in its place works as a secret', async () => {
  const [{ secret_digest }] = await gw.sql(
    `select secret_digest from grantwell.clients where id = 'indexer'`,
  );
  for (const secret of ['not stored', secret_digest.toString('hex'), secret_digest.toString('base64url')]) {
    await refused(gw.token(grant, basic('indexer', secret)), 'invalid_client', 401);
  }
});

test('a client must authenticate in one way, under one id', async () => {
  await refused(gw.clientToken({ client_secret: SAMPLE_ENV.INDEXER_SECRET }), 'invalid_request');
  await refused(gw.clientToken({ client_id: 'web' }), 'invalid_request');
  await ok(gw.clientToken({ client_id: 'indexer' }));
});

test('a public client may name itself by Basic with no secret, but may not send one', async () => {
  await ok(gw.signIn({ client_id: undefined }, basic('spa', '')));
  await refused(gw.signIn({ client_secret: 'made up' }), 'invalid_client', 401);
});

test('a generated secret is URL-safe, and ends the old one', async () => {
  const secret = await gw.edit((tx, { clients }) => clients.rotateSecret(tx, 'broken@corp'));
  assert.match(secret, /^[\w-]{43}$/);
  await ok(gw.token(grant, basic('broken@corp', secret)));
  await refused(gw.token(grant, basic('broken@corp', AWKWARD.broken)), 'invalid_client', 401);
});

const preflight = (origin) =>
  send(`${gw.url}/connect/token`, {
    method: 'OPTIONS',
    headers: {
      origin,
      'access-control-request-method': 'POST',
      'access-control-request-headers': 'content-type,x-trace',
    },
  });
const allowedOrigin = ({ headers }) => headers.get('access-control-allow-origin');

test("a page on one of a client's origins passes the preflight, and can read tokens and refusals", async () => {
  for (const origin of [APP, 'capacitor://localhost']) {
    const check = await preflight(origin);
    assert.deepEqual([check.status, allowedOrigin(check)], [204, origin]);
    assert.equal(check.headers.get('access-control-allow-headers'), 'content-type,x-trace');

    const reply = await gw.signIn({ client_id: 'spa' }, { origin });
    assert.deepEqual([reply.status, allowedOrigin(reply)], [200, origin]);
    assert.equal(reply.headers.get('access-control-allow-credentials'), null);
  }
  for (const attempt of [{ password: 'wrong' }, { password: '\0' }]) {
    const reply = await gw.signIn({ client_id: 'spa', ...attempt }, { origin: APP });
    assert.deepEqual([reply.status, allowedOrigin(reply)], [400, APP]);
    assert.match(reply.headers.get('access-control-expose-headers'), /Retry-After/);
  }
});

test('a page on any other origin gets no token, and does not use up a refresh token', async () => {
  const { refresh_token } = await ok(gw.signIn({ client_id: 'spa' }));
  for (const origin of ['https://evil.example', `${APP}.evil.example`, 'null']) {
    assert.equal(allowedOrigin(await preflight(origin)), null);
    const reply = await refused(
      gw.token({ grant_type: 'refresh_token', client_id: 'spa', refresh_token }, { origin }),
      'invalid_request',
    );
    assert.equal(allowedOrigin(reply), null);
  }
  assert.equal(allowedOrigin(await refused(gw.signIn({}, { origin: APP }), 'invalid_request')), null);
  gw.advance(60);
  await ok(gw.refresh(refresh_token, { client_id: 'spa' }));
});

test("a page on the issuer's own origin needs no listing", async () => {
  await ok(gw.signIn({}, { origin: gw.issuer }));
});

test('the direct way to a token and the way through the provider give the same answer to every kind of request', async () => {
  const outline = ({ status, body, headers }) => [
    status,
    body.error ?? body.scope,
    body.error_description,
    headers.get('cache-control'),
  ];
  const secrets = [undefined, 'a-wrong-secret-of-some-length', SAMPLE_ENV.INDEXER_SECRET];
  const statuses = new Set();
  for (const client_id of ['indexer', 'mobile', 'web', 'nobody'])
    for (const client_secret of secrets)
      for (const grant_type of [
        'client_credentials',
        'refresh_token',
        'authorization_code',
        'constructor',
        undefined,
      ])
        for (const scope of [undefined, 'notes:purge', 'a"b']) {
          const request = { client_id, client_secret, grant_type, scope, refresh_token: 'x', code: 'x' };
          // A request from a web page always goes through the provider.
          const [direct, through] = await Promise.all([
            gw.token(request),
            gw.token(request, { origin: new URL(gw.issuer).origin }),
          ]);
          assert.deepEqual(outline(direct), outline(through), JSON.stringify(request));
          statuses.add(direct.status);
        }
  assert.deepEqual([...statuses].sort(), [200, 400, 401]);
});
