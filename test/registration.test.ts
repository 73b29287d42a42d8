import assert from 'node:assert/strict';
import { beforeEach, describe, test } from 'node:test';
import { decodeJwt, exportJWK, generateKeyPair } from 'jose';
import * as oidc from 'openid-client';
import { usableKeys } from '../src/clients/key-set.ts';
import { EXPIRY_BATCH } from '../src/registration/expiry.ts';
import { createInitialTokens } from '../src/registration/initial-tokens.ts';
import { OVERALL, PER_NETWORK } from '../src/registration/limits.ts';
import { DAY, HOUR } from '../src/time.ts';
import { discover, newAgent } from './support/agent.ts';
import {
  answerOf,
  assertErrorPage,
  CALLBACK,
  DEVICE_GRANT,
  newApp,
  signedIn,
  signIn,
} from './support/flows.ts';
import { ok, refused, startGrantwell } from './support/grantwell.ts';
import { basic, bearer, listen, postForm, send } from './support/http.ts';
import {
  approve,
  disable,
  manage,
  register,
  registered,
  resetCounts,
  sendJson,
  set,
  setCounts,
} from './support/registration.ts';
import { NOTES, sampleSetup } from './support/sample.ts';
import { eventually } from './support/wait.ts';

const gw = await startGrantwell({ trustProxy: 1 });
const user = await signedIn(gw);
const ENDPOINT = `${gw.issuer}/connect/register`;
const WITH_SECRET = { token_endpoint_auth_method: undefined };
const discovery = () => ok(send(`${gw.url}/.well-known/oauth-authorization-server`));
const stored = (app) => gw.core.clients.find(gw.core.db, app.client_id);

async function newClient(fields = {}) {
  const app = await registered(gw, fields);
  return { ...app, ...(await newApp(gw, app.client_id, app.client_secret)), ...manage(app) };
}

beforeEach(() => resetCounts(gw));

describe('registering', () => {
  test('openid-client registers, and its secret works at once', async () => {
    const config = await oidc.dynamicClientRegistration(
      new URL(gw.issuer),
      { redirect_uris: [CALLBACK] },
      undefined,
      {
        execute: [oidc.allowInsecureRequests],
      },
    );
    const { client_id, client_secret, client_secret_expires_at } = config.clientMetadata();
    assert.equal(client_secret_expires_at, 0);
    await ok(gw.introspect('any', {}, basic(client_id, client_secret)));
    const entry = (await gw.audited('client.created')).find(({ target }) => target === client_id);
    assert.deepEqual([entry.actor_kind, entry.address], ['anonymous', '127.0.0.1']);
  });

  test('a public client with its own scheme or a loopback address is native, whatever it says', async () => {
    for (const uri of [
      'editor://auth/callback',
      'com.example.app:/cb',
      'http://127.0.0.1/cb',
      'http://localhost:8123/cb',
    ])
      for (const application_type of [undefined, 'web'])
        assert.equal(
          (await registered(gw, { redirect_uris: [uri], application_type })).application_type,
          'native',
        );
    const app = await newClient({ redirect_uris: ['editor://auth/callback', 'http://127.0.0.1/cb'] });
    for (const redirect_uri of ['editor://auth/callback', 'http://127.0.0.1:53124/cb'])
      await app.tokens(user, { redirect_uri });
  });

  test('addresses on which a browser or the system would act are refused', async () => {
    for (const uri of [
      'javascript:alert(1)',
      'JavaScript://x/%0aalert(1)',
      'data:text/html,x',
      'file:///etc/passwd',
      'ms-msdt:/id',
      'smb://example.com/share',
      'microsoft-edge:https://example.com',
      'http://example.com/cb',
      'https://bank.example.com@example.org/cb',
      'https://example.com/cb#x',
    ]) {
      await refused(register(gw, { redirect_uris: [CALLBACK, uri] }), 'invalid_redirect_uri');
      await refused(register(gw, { post_logout_redirect_uris: [uri] }), 'invalid_client_metadata');
    }
  });

  test('grants and scopes outside the allow-list are dropped, and the reply lists the rest', async () => {
    const app = await newClient({
      grant_types: ['implicit', 'password', 'authorization_code', 'client_credentials'],
      response_types: ['code', 'token'],
      scope: 'openid unknown notes:read notes:write grantwell:admin:read grantwell:admin:write',
      ...WITH_SECRET,
    });
    assert.deepEqual(
      [app.grant_types, app.response_types, app.scope],
      [['authorization_code'], ['code'], 'openid notes:read'],
    );
    const { client_id, client_secret } = app;
    assert.equal(
      (await gw.token({ grant_type: 'client_credentials', client_id, client_secret })).status,
      400,
    );
    assertErrorPage((await app.ask(user, { scope: 'grantwell:admin:read' })).page);
  });

  test("an app cannot give itself an administrator's fields, when it registers or later", async () => {
    const claims = {
      first_party: true,
      verified: true,
      source: 'administrator',
      apis: ['urn:grantwell:admin'],
      require_pkce: false,
      refresh_token_idle_ttl: '3000d',
      backchannel_logout_uri: CALLBACK,
      account_link_uri: CALLBACK,
    };
    const app = await newClient({ ...claims, client_id: 'web', client_secret: 'a secret of my own choice' });
    assert.notEqual(app.client_id, 'web');
    const first = await stored(app);
    await ok(app.replace(claims));
    assert.deepEqual(await stored(app), first);
    assert.deepEqual(
      Object.keys(claims).map((field) => first[field]),
      [false, false, 'registration', [NOTES], undefined, 30 * DAY, undefined, undefined],
    );
  });

  test('an app with the refresh grant gets offline_access without having registered that scope', async () => {
    const app = await newClient({ scope: 'openid' });
    const tokens = await app.tokens(user, { scope: 'openid offline_access' });
    assert.equal((await ok(app.refresh(tokens))).scope, 'openid offline_access');
  });

  test('with the method none, no secret is made or demanded', async () => {
    const app = await newClient();
    assert.deepEqual(
      Object.keys(app).filter((field) => field.startsWith('client_secret')),
      [],
    );
    assert.ok((await app.tokens(user)).access_token);
  });

  test('any web page can discover, register, read a refusal, and redeem its code', async () => {
    const origin = 'https://inspector.example.org';
    const asked = 'authorization,content-type,mcp-protocol-version';
    const app = await registered(gw, { redirect_uris: [`${origin}/cb`] });
    for (const [url, method] of [
      [`${gw.url}/.well-known/oauth-authorization-server`, 'GET'],
      [ENDPOINT, 'POST'],
      [app.registration_client_uri, 'PUT'],
      [`${gw.url}/connect/token`, 'POST'],
    ]) {
      const { status, headers } = await send(url, {
        method: 'OPTIONS',
        headers: { origin, 'access-control-request-method': method, 'access-control-request-headers': asked },
      });
      assert.deepEqual(
        [status, headers.get('access-control-allow-origin'), headers.get('access-control-allow-headers')],
        [204, origin, asked],
      );
      assert.ok(headers.get('access-control-allow-methods').includes(method));
    }
    for (const fields of [{}, { redirect_uris: [] }]) {
      const { headers } = await register(gw, fields, { origin: 'https://other.example.org' });
      assert.equal(headers.get('access-control-allow-origin'), 'https://other.example.org');
      assert.equal(headers.get('cache-control'), 'no-store');
    }
  });

  test('a bad request gets an OAuth error', async () => {
    for (const body of ['', '{', '[]', 'null'])
      await refused(sendJson(ENDPOINT, 'POST', body), 'invalid_request');
    await refused(postForm(ENDPOINT, { redirect_uris: CALLBACK }), 'invalid_request');
    await refused(send(ENDPOINT), 'invalid_request', 405);
    await refused(register(gw, { pad: 'x'.repeat(33_000) }), 'invalid_request', 413);
    for (const redirect_uris of [undefined, CALLBACK, [null], ['not a URL']])
      await refused(register(gw, { redirect_uris }), 'invalid_redirect_uri');
    for (const fields of [
      { client_name: 'a\0b' },
      { client_name: '\u202eppa' },
      { scope: 7 },
      { grant_types: ['client_credentials'] },
      { token_endpoint_auth_method: 'client_secret_jwt' },
      { token_endpoint_auth_method: 'private_key_jwt' },
      { policy_uri: 'javascript:alert(1)' },
    ])
      await refused(register(gw, fields), 'invalid_client_metadata');
  });

  test("registering does not wait for an administrator's change", () => gw.edit(() => registered(gw)));

  test('closed registration is not listed, and refuses; apps that exist live on', async (t) => {
    const app = await newClient();
    assert.equal((await discovery()).registration_endpoint, ENDPOINT);
    await set(gw, { client_registration: 'closed' });
    t.after(() => set(gw, { client_registration: 'open' }));
    assert.equal((await discovery()).registration_endpoint, undefined);
    await refused(register(gw), 'access_denied', 403);
    await ok(app.read());
  });

  test('one network, and then all of them, reach a limit that ends with its window', async () => {
    const from = (address, fields = {}) => register(gw, fields, { 'x-forwarded-for': address });
    const app = await newClient();
    await ok(app.replace());
    await from('2001:db8::1');
    await setCounts(gw, PER_NETWORK.requests);
    const { headers } = await refused(from('2001:db8::2'), 'temporarily_unavailable', 429);
    assert.ok(Number(headers.get('retry-after')) > 0);
    await refused(app.replace(), 'temporarily_unavailable', 429);

    await setCounts(gw, 0);
    await setCounts(gw, OVERALL.requests - 1, 'overall');
    await refused(from('192.0.2.1', { redirect_uris: [] }), 'invalid_redirect_uri');
    const replies = await Promise.all([2, 3, 4].map((i) => from(`192.0.2.${i}`)));
    assert.deepEqual(replies.map(({ status }) => status).sort(), [201, 429, 429]);
    await ok(app.replace());
    await refused(app.replace(), 'temporarily_unavailable', 429);
    gw.advance(OVERALL.seconds);
    await registered(gw);
  });
});

describe('initial access tokens', () => {
  const tokens = createInitialTokens(gw.core.vault, gw.core.clock);
  const newToken = (uses) =>
    gw.core.db.transaction((tx) => tokens.add({ ...tx, actor: { kind: 'cli' } }, { uses, ttl: HOUR }));
  test.before(() => set(gw, { client_registration: 'token' }));
  test.after(() => set(gw, { client_registration: 'open' }));

  test('a token that is missing, unknown, removed or expired registers nothing', async () => {
    const [removed, expired] = [await newToken(1), await newToken(1)];
    await gw.edit((tx) => tokens.remove(tx, removed.id));
    const { headers } = await refused(register(gw), 'invalid_token', 401);
    assert.equal(headers.get('www-authenticate'), 'Bearer');
    for (const token of ['unknown', removed.token])
      await refused(register(gw, {}, bearer(token)), 'invalid_token', 401);
    gw.advance(HOUR + 1);
    await refused(register(gw, {}, bearer(expired.token)), 'invalid_token', 401);
    await gw.runJobs();
    await eventually(async () =>
      assert.deepEqual(await gw.sql('select id from grantwell.registration_tokens'), []),
    );
  });

  test('a refused registration uses none up, and parallel ones respect the count', async () => {
    const { id, token } = await newToken(3);
    await refused(register(gw, { redirect_uris: [] }, bearer(token)), 'invalid_redirect_uri');
    const replies = await Promise.all(Array.from({ length: 8 }, () => register(gw, {}, bearer(token))));
    assert.deepEqual(replies.map(({ status }) => status).sort(), [201, 201, 201, 401, 401, 401, 401, 401]);
    assert.equal((await gw.audited('client.created')).filter(({ actor_id }) => actor_id === id).length, 3);

    const app = replies.find(({ status }) => status === 201).body;
    await refused(register(gw, {}, bearer(app.registration_access_token)), 'invalid_token', 401);
  });
});

describe('managing', () => {
  test('reading gives all but the secret, and neither credential is stored or logged', async () => {
    const { client_secret, ...rest } = await registered(gw, WITH_SECRET);
    assert.deepEqual(await ok(manage(rest).read()), rest);
    const kept = JSON.stringify([
      await gw.sql(`select c::text, encode(registration_digest, 'escape') from grantwell.clients c`),
      await gw.sql('select * from grantwell.audit'),
      gw.logs,
    ]);
    for (const secret of [client_secret, rest.registration_access_token]) assert.ok(!kept.includes(secret));
  });

  test("only the app's own token manages it, and no token manages another kind of client", async () => {
    const [app, other] = [await registered(gw), await registered(gw)];
    for (const id of [app.client_id, 'web', 'unknown', '%00']) {
      const target = { client_id: id, registration_client_uri: `${ENDPOINT}/${id}` };
      for (const token of [other.registration_access_token, ''])
        for (const request of Object.values(manage(target, token)))
          await refused(request(), 'invalid_token', 401);
    }
    await ok(manage(app).read());
  });

  test('replacing takes effect at once, removes what is left out, and keeps the secret', async () => {
    const app = await newClient({ ...WITH_SECRET, software_id: 'planner' });
    await app.tokens(user);
    const redirect_uri = 'https://app.example.com/new';
    const reply = await ok(app.replace({ redirect_uris: [redirect_uri], software_id: undefined }));
    assert.deepEqual([reply.software_id, reply.client_secret], [undefined, undefined]);
    await app.tokens(user, { redirect_uri });
    assertErrorPage((await app.ask(user)).page);
    for (const fields of [
      { client_id: 'web' },
      { client_id: undefined },
      { client_secret: 'my own choice of secret' },
    ])
      await refused(app.replace(fields), 'invalid_client_metadata');
  });

  test('of parallel changes from public to confidential, one gets the secret, and it works', async () => {
    const app = await newClient();
    const replies = await Promise.all([1, 2, 3].map(() => ok(app.replace(WITH_SECRET))));
    const secrets = replies.flatMap(({ client_secret }) => client_secret ?? []);
    assert.equal(secrets.length, 1);
    await ok(gw.introspect('any', {}, basic(app.client_id, secrets[0])));
  });

  test('deleting ends the app, its tokens and its registration token', async () => {
    const app = await newClient();
    const tokens = await app.tokens(user);
    const replies = await Promise.all([app.remove(), app.remove()]);
    assert.deepEqual(replies.map(({ status }) => status).sort(), [204, 401]);
    await refused(app.refresh(tokens), 'invalid_client', 401);
    assert.equal((await gw.userinfo(tokens.access_token)).status, 401);
  });

  test('an app cannot undo its disabling, even with requests that were under way', async () => {
    const app = await newClient();
    let replies;
    await gw.edit(async (tx, { clients }) => {
      await clients.update(tx, app.client_id, { disabled: true });
      replies = [app.replace({ disabled: false }), app.remove()];
      const waiting = `select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`;
      await eventually(async () => assert.equal((await gw.sql(waiting)).length, 2));
    });
    for (const reply of [...replies, app.read()]) await refused(reply, 'access_denied', 403);
    assert.equal((await stored(app)).disabled, true);
  });
});

describe('an unverified app', () => {
  test('is marked at sign-in and consent, in the browser and on a device, until it is approved', async () => {
    const app = await newClient({ grant_types: ['authorization_code', DEVICE_GRANT] });
    async function pages() {
      const { user_code } = await ok(
        postForm(`${gw.url}/connect/device`, { client_id: app.client_id, scope: 'openid' }),
      );
      return [
        (await app.ask(newAgent(gw))).page,
        (await app.ask(user)).page,
        await (await user.open('device')).submit({ user_code }),
      ].map(({ text }) => /unverified app/i.test(text));
    }
    assert.deepEqual(await pages(), [true, true, true]);
    assert.match((await app.ask(user, { ui_locales: 'de' })).page.text, /Ungeprüfte App/);
    await approve(gw, app.client_id);
    assert.deepEqual(await pages(), [false, false, false]);
  });

  test('gets roles and claims once approved, and loses them when it changes', async () => {
    const app = await newClient();
    let tokens = await app.tokens(user, { scope: 'openid profile notes:read' });
    async function trusted() {
      tokens = await ok(app.refresh(tokens));
      const { roles, department } = decodeJwt(tokens.access_token);
      const { desk } = await ok(gw.userinfo(tokens.access_token));
      return [roles ?? [], department, decodeJwt(tokens.id_token).department, desk].flat().filter(Boolean);
    }
    assert.deepEqual(await trusted(), []);
    await approve(gw, app.client_id);
    await ok(app.replace({ software_version: '2' }));
    assert.deepEqual(await trusted(), ['editor', 'research', 'research', '4F']);
    await ok(app.replace({ client_name: 'Notes on the web' }));
    assert.deepEqual(await trusted(), []);
  });

  test('loses a scope that is no longer self_service', async (t) => {
    const app = await newClient();
    const tokens = await app.tokens(user, { scope: 'notes:read' });
    const { apis } = sampleSetup();
    apis[0].scopes[0].self_service = false;
    await gw.apply({ apis });
    t.after(() => gw.apply({ apis: sampleSetup().apis }));
    await refused(app.refresh(tokens), 'invalid_target');
    assert.doesNotMatch((await ok(app.read())).scope, /notes/);
  });

  test('has its errors shown on a page, and sent to it once approved', async () => {
    const app = await newClient();
    const faults = [
      { prompt: 'none' },
      { scope: 'unknown' },
      { response_type: 'token' },
      { code_challenge: undefined },
    ];
    for (const agent of [newAgent(gw), user])
      for (const fault of [...faults, { prompt: 'none', response_mode: 'form_post' }])
        assertErrorPage((await app.ask(agent, fault)).page);
    await approve(gw, app.client_id);
    for (const fault of faults) assert.ok((await app.ask(user, fault)).page.leftFor);
  });

  test('hears of a refusal at consent, but not of Cancel at sign-in', async () => {
    const app = await newClient();
    for (const agent of [newAgent(gw), user]) {
      const cancelled = await (await app.ask(agent, { prompt: 'login' })).page.submit({}, 'Cancel');
      assert.deepEqual([cancelled.leftFor, cancelled.title], [undefined, 'Sign-in cancelled']);
    }
    assert.equal(answerOf(await (await app.ask(user)).page.submit({}, 'Deny')).error, 'access_denied');
  });

  test("cannot lead a user away after sign-in by naming another user's ID token", async () => {
    const { password } = sampleSetup().users[0];
    await gw.apply({ users: [{ username: 'other', password }] });
    const app = await newClient();
    const { id_token } = await app.tokens(user);
    assertErrorPage(await signIn((await app.ask(newAgent(gw), { id_token_hint: id_token })).page, 'other'));
  });

  test('is returned to after logout only with an ID token of that session, and is not linked to', async () => {
    const post_logout_redirect_uri = 'https://app.example.com/bye';
    const app = await newClient({ post_logout_redirect_uris: [post_logout_redirect_uri] });
    const logout = (agent, more) =>
      agent.open(`connect/logout?${new URLSearchParams({ post_logout_redirect_uri, ...more })}`);
    const [own, victim] = [await signedIn(gw), await signedIn(gw)];
    const { id_token: id_token_hint } = await app.tokens(own);

    const question = await logout(victim, { id_token_hint });
    for (const page of [
      question,
      await question.submit(),
      await logout(newAgent(gw), { id_token_hint }),
      await logout(newAgent(gw), { client_id: app.client_id }),
      await newAgent(gw).open(`account/authorize/gone?app=${app.client_id}`),
    ]) {
      assert.equal(page.leftFor, undefined);
      assert.doesNotMatch(page.body, /app\.example\.com/);
    }
    assert.equal((await logout(own, { id_token_hint })).leftFor.href, post_logout_redirect_uri);
  });
});

test("a self-registered jwks_uri on loopback is fetched only once listed; an administrator's always", async () => {
  const { publicKey, privateKey } = await generateKeyPair('ES256');
  const keys = JSON.stringify({ keys: [await exportJWK(publicKey)] });
  let asked = 0;
  const jwks_uri = await listen((_, res) => res.end(keys, () => asked++));
  const keyed = { token_endpoint_auth_method: 'private_key_jwt', jwks_uri };
  const introspect = async (id) =>
    oidc.tokenIntrospection(await discover(gw, id, oidc.PrivateKeyJwt(privateKey)), 'any');
  const { client_id } = await registered(gw, keyed);
  await gw.apply({ clients: [{ client_id: 'own', grant_types: ['client_credentials'], ...keyed }] });
  await approve(gw, client_id);

  await assert.rejects(introspect(client_id), { status: 401 });
  assert.equal(asked, 0);
  await introspect('own');
  await set(gw, { outbound_hosts: [new URL(jwks_uri).host] });
  gw.advance(3);
  await introspect(client_id);
});

test('apps that nobody used expire, a batch at a time, and no others', async () => {
  const [used, consented, approved, disabled] = await Promise.all([1, 2, 3, 4].map(() => newClient()));
  await used.tokens(user);
  await eventually(async () => assert.ok((await stored(used)).last_used_at));
  for (const table of ['grants', 'consents'])
    await gw.sql(`delete from grantwell.${table} where client_id = $1`, [used.client_id]);
  await consented.code(user);
  await approve(gw, approved.client_id);
  await disable(gw, disabled.client_id);
  const unused = await Promise.all(Array.from({ length: EXPIRY_BATCH + 1 }, () => registered(gw)));
  const left = async (apps) =>
    (await gw.sql('select from grantwell.clients where id = any ($1)', [apps.map((app) => app.client_id)]))
      .length;

  gw.advance(6 * DAY);
  const young = await registered(gw);
  await gw.runJobs();
  assert.equal(await left(unused), unused.length);
  gw.advance(DAY + 1);
  await eventually(async () => {
    await gw.runJobs();
    assert.equal(await left(unused), 0);
  });
  assert.equal(await left([used, consented, approved, disabled, young, { client_id: 'web' }]), 6);

  const batches = await gw.sql(
    `select count(*)::int from grantwell.audit where action = 'client.removed' and actor_kind = 'server' group by xmin::text`,
  );
  assert.equal(Math.max(...batches.map(({ count }) => count)), EXPIRY_BATCH);
});

describe('an app that changes', () => {
  beforeEach(() => resetCounts(gw));
  const OTHER = 'https://other.example.com/callback';

  test('is asked about again, and loses its tokens with its secret', async () => {
    const app = await registered(gw, { token_endpoint_auth_method: 'client_secret_post' });
    const [agent, client] = [await signedIn(gw), await newApp(gw, app.client_id, app.client_secret)];
    const { refresh_token } = await client.tokens(agent);
    assert.ok(answerOf((await client.ask(agent)).page).code);

    await ok(manage(app).replace({ redirect_uris: [OTHER] }));
    assert.match((await client.ask(agent, { redirect_uri: OTHER })).page.title, /^Allow/);
    const next = await ok(client.refresh({ refresh_token }));
    await ok(manage(app).replace({ token_endpoint_auth_method: 'none', client_secret: undefined }));
    await refused(gw.refresh(next.refresh_token, { client_id: app.client_id }), 'invalid_grant');
  });

  test('while its consent page is open is shown again', async () => {
    const app = await registered(gw);
    const { page } = await (await newApp(gw, app.client_id)).ask(await signedIn(gw));
    await ok(manage(app).replace({ client_name: 'Another' }));
    const again = await page.submit({}, 'Allow');
    assert.match(again.title, /^Allow Another/);
    assert.ok(answerOf(await again.submit({}, 'Allow')).code);
  });

  test('its destination gets no code on the consent for another', async () => {
    const { client_id } = await registered(gw, { redirect_uris: [CALLBACK, OTHER] });
    const [agent, client] = [await signedIn(gw), await newApp(gw, client_id)];
    await client.tokens(agent);
    assert.match((await client.ask(agent, { redirect_uri: OTHER })).page.text, /sent to other.example.com/);
  });
});

test('a key that is slow to check and an endless host are refused; a logo and keys of no use are dropped', async () => {
  await resetCounts(gw);
  const key = await exportJWK((await generateKeyPair('RS256')).publicKey);
  const keyed = (...keys) => ({ token_endpoint_auth_method: 'private_key_jwt', jwks: { keys } });
  const slow = { ...key, e: key.n.slice(0, 300) };
  await refused(register(gw, keyed(slow)), 'invalid_client_metadata');
  assert.deepEqual(usableKeys({ keys: [slow, ...Array(50).fill(key)] }).keys, Array(9).fill(key));
  for (const uri of [`https://${'例.'.repeat(900)}com/`, 'https://*.example.com/', 'web+x://open'])
    await refused(register(gw, { redirect_uris: [uri] }), 'invalid_redirect_uri');

  const app = await registered(gw, {
    ...keyed(key, { ...key, use: 'enc' }),
    logo_uri: 'data:image/png;base64,AA==',
  });
  assert.deepEqual([app.jwks.keys.length, app.logo_uri], [1, undefined]);
});
