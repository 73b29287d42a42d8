import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { beforeEach, test } from 'node:test';
import { decodeJwt, exportJWK, generateKeyPair, SignJWT } from 'jose';
import { isDocumentUrl } from '../src/clients/client.ts';
import { lifetimeOf } from '../src/registration/document.ts';
import { OVERALL, PER_NETWORK } from '../src/registration/limits.ts';
import { DAY, HOUR, MINUTE } from '../src/time.ts';
import { newAgent } from './support/agent.ts';
import { assertErrorPage, DEVICE_GRANT, newApp, signedIn, signIn } from './support/flows.ts';
import { ok, refused, startGrantwell } from './support/grantwell.ts';
import { postForm, send } from './support/http.ts';
import { approve, disable, PUBLIC_APP, resetCounts, set, setCounts } from './support/registration.ts';
import { sampleSetup } from './support/sample.ts';
import { listenSecurely } from './support/tls.ts';
import { eventually } from './support/wait.ts';

const documents = new Map();
const origin = await listenSecurely(async (req, res) => {
  const document = documents.get(origin + req.url);
  document.fetches++;
  await document.held;
  res.writeHead(document.status, { 'cache-control': `max-age=${HOUR}` });
  res.end(document.text ?? JSON.stringify(document.fields));
});
const { host } = new URL(origin);
const settings = { client_registration: 'closed', client_metadata_documents: true, outbound_hosts: [host] };
const gw = await startGrantwell({ setup: sampleSetup({ settings }), replicas: 2 });
const user = await signedIn(gw);

async function publish(fields = {}, reply = {}) {
  const id = `${origin}/${randomUUID()}.json`;
  const grant_types = [...PUBLIC_APP.grant_types, DEVICE_GRANT];
  const document = {
    id,
    status: 200,
    fetches: 0,
    fields: { ...PUBLIC_APP, client_id: id, grant_types, ...fields },
    device: ({ url } = gw) => postForm(`${url}/connect/device`, { client_id: id, scope: 'openid' }),
    stored: () => gw.core.clients.find(gw.core.db, id),
    ...reply,
    ...(await newApp(gw, id)),
  };
  documents.set(id, document);
  return document;
}

beforeEach(() => resetCounts(gw));

test('only an https URL with a path, in its plain spelling, names a document', () => {
  for (const id of ['https://example.com/a.json', 'https://example.com:8443/a/?v=1'])
    assert.ok(isDocumentUrl(id));
  const others = `http://example.com/a https://example.com https://example.com/ https://example.com/a/../b
    https://example.com/%2e/b https://example.com/a# https://kim@example.com/a https://EXAMPLE.com/a
    https://example.com\\a https://example.com/\0 https://example.com/${'a'.repeat(500)}`;
  assert.deepEqual(others.split(/\s+/).filter(isDocumentUrl), []);
});

test("a document's lifetime follows its headers, within bounds", () => {
  for (const [headers, seconds] of [
    [{}, 5 * MINUTE],
    [{ 'cache-control': 'max-age=0' }, 5 * MINUTE],
    [{ 'cache-control': 'public, s-maxage=9999, max-age=3600', age: '600' }, 3000],
    [{ 'cache-control': 'max-age=3600, no-store' }, 5 * MINUTE],
    [{ 'cache-control': 'max-age=31536000' }, DAY],
    [{ expires: new Date(HOUR * 1000).toUTCString() }, HOUR],
    [{ expires: 'never' }, 5 * MINUTE],
  ])
    assert.equal(lifetimeOf(headers, 0), seconds, JSON.stringify(headers));
});

test('a URL as client_id goes through sign-in and consent to tokens, with one fetch and the allow-list', async () => {
  const app = await publish({
    scope: 'openid notes:read notes:write',
    first_party: true,
    token_endpoint_auth_method: undefined,
  });
  const { page, finish } = await app.ask(newAgent(gw), { scope: 'openid notes:read' });
  assert.match(page.text, /to continue to Planner, an unverified app/);
  const consent = await signIn(page);
  assert.ok(
    consent.text.includes('Unverified app') && consent.text.includes(`published at ${host}`),
    consent.text,
  );
  const tokens = await finish(await consent.submit({}, 'Allow'));
  assert.equal(decodeJwt((await ok(app.refresh(tokens))).access_token).client_id, app.id);

  const { source, scope, first_party } = await app.stored();
  assert.deepEqual(
    [app.fetches, source, scope, first_party],
    [1, 'document', ['openid', 'offline_access', 'notes:read'], false],
  );
});

test('a document may have a key, with which alone its client then authenticates', async () => {
  const { publicKey, privateKey } = await generateKeyPair('ES256');
  const app = await publish({
    token_endpoint_auth_method: 'private_key_jwt',
    jwks: { keys: [await exportJWK(publicKey)] },
  });
  const client_assertion = await new SignJWT({ iss: app.id, sub: app.id, aud: gw.issuer, jti: randomUUID() })
    .setProtectedHeader({ alg: 'ES256' })
    .setExpirationTime('30m')
    .sign(privateKey);
  const client_assertion_type = 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer';
  await ok(
    postForm(`${gw.url}/connect/device`, { client_assertion, client_assertion_type, scope: 'openid' }),
  );
  await refused(app.device(), 'invalid_client', 401);
});

test('a bad document gets a page that names the cause, and is neither stored nor remembered', async () => {
  for (const [cause, fields, reply] of [
    [/client_id: must be exactly/, { client_id: `${origin}/other.json` }],
    [/client_secret:/, { client_secret: 'a secret that all can read' }],
    [/must be none or private_key_jwt/, { token_endpoint_auth_method: 'client_secret_basic' }],
    [/redirect_uris\[0\]/, { redirect_uris: ['javascript:alert(1)'] }],
    [/not JSON/, {}, { text: '<html>' }],
    [/not a JSON object/, {}, { text: 'null' }],
    [/cannot be fetched/, { pad: 'x'.repeat(17_000) }],
    [/cannot be fetched/, {}, { status: 203 }],
  ]) {
    const app = await publish(fields, reply);
    const { page } = await app.ask(user);
    assertErrorPage(page);
    assert.match(page.text, cause);
    await refused(app.device(), 'invalid_client');
    assert.deepEqual([app.fetches, await app.stored()], [2, undefined]);
  }
});

test('nothing is fetched for a token request, for a page, or for the id of an API', async () => {
  const app = await publish();
  await refused(app.refresh({ refresh_token: 'any' }), 'invalid_client', 401);
  await user.open(`account/sign-in?${new URLSearchParams({ app: app.id })}`);
  await gw.apply({ apis: [{ id: app.id }] });
  await refused(app.device(), 'invalid_client', 401);
  assert.equal(app.fetches, 0);
});

test('a loopback host that is not listed is not asked, and only the log says why', async (t) => {
  await set(gw, { outbound_hosts: [] });
  t.after(() => set(gw, settings));
  const app = await publish();
  const { body } = await refused(app.device(), 'invalid_client');
  assert.equal(app.fetches, 0);
  assert.match(gw.lastDetail(), /outbound_hosts/);
  assert.doesNotMatch(body.error_description, /outbound_hosts/);
});

test('two replicas that meet a document at once make one client', async () => {
  const { promise: held, resolve: release } = Promise.withResolvers();
  const app = await publish({}, { held });
  const replies = [...gw.replicas, ...gw.replicas].map((replica) => ok(app.device(replica)));
  await eventually(() => assert.ok(app.fetches >= 2));
  release();
  await Promise.all(replies);
  assert.equal(app.fetches, 2);
  assert.equal((await gw.audited('client.created')).filter(({ target }) => target === app.id).length, 1);
});

test('a document is read again when its time is up, and only a change ends its approval', async () => {
  const app = await publish();
  await app.tokens(user);
  await approve(gw, app.id);
  gw.advance(HOUR + 1);
  await app.tokens(user);
  assert.deepEqual([app.fetches, (await app.stored()).verified], [2, true]);

  const redirect_uri = 'https://app.example.com/new';
  app.fields.redirect_uris = [redirect_uri];
  assertErrorPage((await app.ask(user, { redirect_uri })).page);
  gw.advance(HOUR + 1);
  await app.tokens(user, { redirect_uri });
  assert.equal((await app.stored()).verified, false);
});

test("an outage of the document's host costs no refresh token, and a document that is gone stops its client", async () => {
  const app = await publish();
  const tokens = await app.tokens(user);
  gw.advance(HOUR + 1);
  app.status = 502;
  await refused(app.refresh(tokens), 'temporarily_unavailable', 503);
  app.status = 404;
  await refused(app.refresh(tokens), 'invalid_client');
  app.status = 200;
  const { refresh_token } = await ok(app.refresh(tokens));

  gw.advance(HOUR + 1);
  app.status = 404;
  await ok(gw.revoke(refresh_token, { client_id: app.id }));
});

test("an administrator's disabling outlasts a fetch that is under way, the document's time and expiry", async () => {
  const [app, unused] = [await publish(), await publish()];
  for (const each of [app, unused]) await ok(each.device());
  gw.advance(HOUR + 1);
  const { promise, resolve: release } = Promise.withResolvers();
  app.held = promise;
  const racing = app.device();
  await eventually(() => assert.equal(app.fetches, 2));
  await disable(gw, app.id);
  release();
  await refused(racing, 'invalid_client', 401);

  gw.advance(8 * DAY);
  await eventually(async () => {
    await gw.runJobs();
    assert.equal(await unused.stored(), undefined);
  });
  await refused(app.device(), 'invalid_client', 401);
  assert.equal(app.fetches, 2);
});

test('fetches are limited for a network and overall, and a flood of new URLs stops no known app', async () => {
  const [known, next] = [await publish(), await publish()];
  await ok(known.device());
  await setCounts(gw, PER_NETWORK.requests);
  await refused(next.device(), 'temporarily_unavailable', 429);

  await setCounts(gw, 0);
  await setCounts(gw, OVERALL.requests, 'overall');
  await refused(next.device(), 'temporarily_unavailable', 429);
  await gw.edit((tx, { clients }) => clients.update(tx, known.id, { document_expires_at: new Date(0) }));
  await ok(known.device());
  assert.deepEqual([known.fetches, next.fetches], [2, 0]);
});

test('turning documents off stops their clients, and discovery follows', async () => {
  const supported = async () =>
    (await ok(send(`${gw.url}/.well-known/openid-configuration`))).client_id_metadata_document_supported;
  const [app, next] = [await publish(), await publish()];
  const tokens = await app.tokens(user);
  assert.equal(await supported(), true);
  await set(gw, { client_metadata_documents: false });
  assert.equal(await supported(), undefined);
  await refused(app.refresh(tokens), 'invalid_client', 401);
  assertErrorPage((await next.ask(user)).page);
  assert.equal(next.fetches, 0);
});
