import assert from 'node:assert/strict';
import { test } from 'node:test';
import { decodeJwt } from 'jose';
import { clientSchema } from '../src/clients/client.ts';
import { lockStatement } from '../src/db/database.ts';
import { createRegistrar } from '../src/registration/registrar.ts';
import {
  ADMIN_API,
  ADMIN_ROLE,
  adminApi,
  adminSetup,
  done,
  person,
  problem,
  READ,
  robotToken,
  WRITE,
} from './support/admin.ts';
import { openTransaction, waitingForLocks } from './support/database.ts';
import { CALLBACK } from './support/flows.ts';
import { ok, refused, startGrantwell } from './support/grantwell.ts';
import { basic, send } from './support/http.ts';
import { NOTES, PASSWORD } from './support/sample.ts';

import { eventually } from './support/wait.ts';

const gw = await startGrantwell({
  setup: adminSetup({ users: [person('deputy', [ADMIN_ROLE])] }),
  replicas: 2,
});
const token = await robotToken(gw);
const api = adminApi(gw, token);
const asUser = async (username, scope = WRITE) =>
  (await ok(gw.signIn({ client_id: 'tool', username, scope }))).access_token;

/** Every item of a list, a few at a time. */
async function all(path, limit = 2) {
  const items = [];
  let cursor = '';
  do {
    const page = await done(
      api(`GET ${path}${path.includes('?') ? '&' : '?'}limit=${limit}&cursor=${cursor}`),
    );
    assert.ok(page.items.length <= limit);
    items.push(...page.items);
    cursor = page.next_cursor;
  } while (cursor);
  return items;
}

test('a user is added, signs in, is changed, disabled and removed', async () => {
  const fields = { username: 'Kim', name: 'Kim', email: 'kim@example.com', claims: { desk: '2A' } };
  const user = await done(api('POST /users', { ...fields, password: PASSWORD }), 201);
  assert.deepEqual(user, {
    ...fields,
    id: user.id,
    email_verified: false,
    roles: [],
    disabled: false,
    has_password: true,
  });
  const { refresh_token } = await ok(gw.signIn({ username: 'kim' }));

  const changed = await done(api(`PATCH /users/${user.id}`, { name: null, roles: ['editor'] }));
  assert.deepEqual([changed.name, changed.roles, changed.claims], [undefined, ['editor'], fields.claims]);
  assert.deepEqual(await done(api(`GET /users/${user.id}`)), changed);

  await done(api(`PATCH /users/${user.id}`, { disabled: true }));
  await refused(gw.refresh(refresh_token), 'invalid_grant');
  await done(api(`DELETE /users/${user.id}`), 204);
  await problem(api(`GET /users/${user.id}`), 404, 'not_found');
  await problem(api(`DELETE /users/${user.id}`), 404, 'not_found');
});

test('users are found by the start of a name or an email, each once, and a removal between pages skips nobody', async () => {
  const names = ['page-a', 'Page-b', 'page-c', 'page-d', 'page-e'];
  for (const username of names)
    await done(
      api('POST /users', {
        id: `id-${username}`,
        username,
        email: `${username}@example.com`,
        roles: username.endsWith('d') ? ['pager'] : [],
      }),
      201,
    );
  const found = async (query) => (await all(`/users?${query}`)).map(({ username }) => username);
  assert.deepEqual(await found('q=PAGE'), names);
  assert.deepEqual(await found('q=page-c@ex'), ['page-c']);
  assert.deepEqual(await found('q=id-page-e'), ['page-e']);
  assert.deepEqual(await found('role=pager'), ['page-d']);
  assert.deepEqual(await found('q=%25'), []);
  assert.deepEqual(await found(''), ['deputy', ...names, 'root', 'sample']);

  const first = await done(api('GET /users?q=page&limit=2'));
  await done(api('DELETE /users/id-Page-b'), 204);
  const second = await done(api(`GET /users?q=page&limit=2&cursor=${first.next_cursor}`));
  assert.deepEqual(
    second.items.map(({ username }) => username),
    ['page-c', 'page-d'],
  );
});

test('roles are given and taken one by one, also in parallel, and listed with their scopes', async () => {
  await done(api('POST /users', { id: 'many', username: 'many' }), 201);
  await Promise.all(
    ['r1', 'r2', 'r3', 'r4'].map((role, i) =>
      done(adminApi(gw.replicas[i % 2], token)(`PUT /users/many/roles/${role}`)),
    ),
  );
  assert.deepEqual((await done(api('DELETE /users/many/roles/r2'))).roles.sort(), ['r1', 'r3', 'r4']);
  const roles = await all('/roles');
  assert.deepEqual(
    roles.find(({ name }) => name === 'moderator'),
    { name: 'moderator', users: 0, scopes: ['notes:purge'] },
  );
  assert.equal(roles.find(({ name }) => name === 'r3').users, 1);
});

test("a user's sign-ins are listed, and end singly, by app, or all", async () => {
  await done(api('POST /users', person('lee')), 201);
  const [one, two] = [await ok(gw.signIn({ username: 'lee' })), await ok(gw.signIn({ username: 'lee' }))];
  const family = decodeJwt(one.access_token).gw_family;
  assert.deepEqual(
    (await all('/users/lee/sign-ins', 1)).map(({ client_id }) => client_id),
    ['mobile', 'mobile'],
  );

  await problem(api(`DELETE /users/root/sign-ins/${family}`), 404, 'not_found');
  await done(api(`DELETE /users/lee/sign-ins/${family}`), 204);
  await refused(gw.refresh(one.refresh_token), 'invalid_grant');
  const { refresh_token } = await ok(gw.refresh(two.refresh_token));
  await done(api('DELETE /users/lee/consents/mobile'), 204);
  await refused(gw.refresh(refresh_token), 'invalid_grant');

  await ok(gw.signIn({ username: 'lee' }));
  await done(api('DELETE /users/lee/sign-ins'), 204);
  assert.deepEqual(await all('/users/lee/sign-ins'), []);
  await problem(api('DELETE /users/robot/sign-ins'), 404, 'not_found');
});

test('a client gets its secret once, and rotates it with an overlap', async () => {
  const { client_id, client_secret, apis } = await done(
    api('POST /clients', { grant_types: ['client_credentials'], scope: 'notes:read' }),
    201,
  );
  assert.deepEqual(apis, [NOTES]);
  const use = (secret) => gw.token({ grant_type: 'client_credentials' }, basic(client_id, secret));
  await ok(use(client_secret));
  assert.doesNotMatch(JSON.stringify(await all('/clients')), /client_secret"|digest|handle/);

  const rotated = await done(api(`POST /clients/${client_id}/secret`, { keep_old: '1h' }));
  assert.equal(rotated.old_secrets_end_at.length, 1);
  assert.ok(rotated.last_used_at);
  await gw.settled();
  await Promise.all([ok(use(client_secret)), ok(use(rotated.client_secret))]);
  await done(api(`DELETE /clients/${client_id}/old-secrets`), 204);
  await gw.settled();
  await refused(use(client_secret), 'invalid_client', 401);
  await done(api(`DELETE /clients/${client_id}`), 204);
});

test('the default client cannot be given a secret', async () => {
  const { detail } = await problem(
    api('PATCH /clients/mobile', { token_endpoint_auth_method: 'client_secret_basic' }),
    400,
    'invalid_input',
  );
  assert.match(detail, /must be a public client/);
  await ok(gw.signIn());
});

test('an app is approved only as it was read, and never gets the admin scopes or what else the allow-list lacks', async () => {
  const registrar = createRegistrar(gw.core.clients);
  const metadata = { client_name: 'Honest', redirect_uris: [CALLBACK], scope: `notes:read ${WRITE}` };
  const { client } = await gw.edit((tx) => registrar.register(tx, metadata, { source: 'registration' }));
  const path = `/clients/${client.client_id}`;
  const [seen, ...others] = await all('/clients?verified=false&q=HON');
  assert.deepEqual([seen.scope, others], ['notes:read', []]);

  await gw.edit((tx) => registrar.revise(tx, client.client_id, { ...metadata, client_name: 'Your bank' }));
  await problem(api(`PATCH ${path}`, { verified: true, revision: seen.revision }), 409, 'conflict');
  const { revision } = await done(api(`GET ${path}`));
  assert.equal((await done(api(`PATCH ${path}`, { verified: true, revision }))).verified, true);

  for (const patch of [
    { scope: WRITE, apis: [ADMIN_API] },
    { apis: [NOTES, ADMIN_API] },
    { first_party: true },
    { grant_types: ['client_credentials'] },
  ])
    assert.match(
      (await problem(api(`PATCH ${path}`, patch), 400, 'invalid_input')).detail,
      /self-registered/,
    );
});

test('an API and a claim are added, changed and removed, and the admin API itself is not', async () => {
  const path = `/apis/${encodeURIComponent('https://billing.example.com/v1')}`;
  const added = await done(
    api('POST /apis', {
      id: 'https://billing.example.com/v1',
      secret: 'test-only-secret-of-billing',
      scopes: [{ name: 'pay' }],
    }),
    201,
  );
  assert.deepEqual([added.has_secret, added.secret], [true, undefined]);
  const changed = await done(api(`PATCH ${path}`, { access_token_ttl: '5m', secret: null }));
  assert.deepEqual([changed.access_token_ttl, changed.has_secret, changed.scopes.length], ['5m', false, 1]);
  assert.deepEqual(await all('/apis?q=bill'), [changed]);
  await done(api(`DELETE ${path}`), 204);
  await problem(api(`GET ${path}`), 404, 'not_found');

  await problem(api(`DELETE /apis/${ADMIN_API}`), 400, 'invalid_input');
  await problem(
    api(`PATCH /apis/${ADMIN_API}`, { scopes: [{ name: WRITE, self_service: true }] }),
    400,
    'invalid_input',
  );
  await problem(
    api('POST /apis', { id: 'urn:example:thief', scopes: [{ name: WRITE }] }),
    400,
    'invalid_input',
  );

  await done(api('PUT /claims/floor', { destinations: ['userinfo'] }));
  await problem(api('PUT /claims/sub', { destinations: [] }), 400, 'invalid_input');
  await problem(api('DELETE /claims/department'), 409, 'conflict');
  await done(api('DELETE /claims/floor'), 204);
  assert.deepEqual(
    (await all('/claims')).map(({ name }) => name),
    ['department', 'desk'],
  );
});

test('settings can be sent back as they were read, and null restores a default', async () => {
  const settings = await done(api('GET /settings'));
  assert.deepEqual(await done(api('PATCH /settings', settings)), settings);
  assert.deepEqual(await done(api('PATCH /settings', { audit_retention: '30d' })), {
    ...settings,
    audit_retention: '30d',
  });
  assert.deepEqual(await done(api('PATCH /settings', { audit_retention: null })), settings);
});

test('a purpose token is redeemed once, and none can be made for a purpose of ours', async () => {
  const terms = { purpose: 'invite', user_id: 'root' };
  const { token } = await done(api('POST /purpose-tokens', { ...terms, payload: { team: 7 } }), 201);
  assert.deepEqual((await done(api('POST /purpose-tokens/verify', { ...terms, token }))).payload, {
    team: 7,
  });
  const results = await Promise.all(
    [1, 2, 3, 4].map(() => done(api('POST /purpose-tokens/redeem', { ...terms, token }))),
  );
  assert.deepEqual(results.map(({ reason = 'ok' }) => reason).sort(), ['ok', 'used', 'used', 'used']);
  await problem(
    api('POST /purpose-tokens', { purpose: 'grantwell:reset', user_id: 'root' }),
    400,
    'invalid_input',
  );
  await problem(api('POST /purpose-tokens', { purpose: 'invite', user_id: 'nobody' }), 400, 'invalid_input');
});

test('a registration token is shown once, and can be ended', async () => {
  const { token, ...listed } = await done(
    api('POST /registration-tokens', { name: 'Partner', uses: 3 }),
    201,
  );
  assert.match(token, /^[\w-]{43}$/);
  assert.deepEqual(await all('/registration-tokens'), [listed]);
  await done(api(`DELETE /registration-tokens/${listed.id}`), 204);
  await problem(api('DELETE /registration-tokens/no-uuid'), 404, 'not_found');
});

test('changes that wait for an import hold up no sign-in', async () => {
  const tx = await openTransaction(gw.databaseUrl);
  await tx.query(lockStatement('$1'), ['edit']);
  const changes = Array.from({ length: 15 }, (_, i) => done(api('PATCH /users/many', { name: `Name ${i}` })));
  await eventually(async () => assert.ok(await waitingForLocks(gw.databaseUrl)));
  for (let i = 0; i < 3; i++) await ok(gw.signIn());
  assert.equal(await waitingForLocks(gw.databaseUrl), 1);
  await tx.rollback();
  await Promise.all(changes);
});

test('bad input gets a problem that names the cause', async () => {
  const cases = [
    ['POST /users', { username: 'x', emial: 'a@b' }, 400, /Did you mean "email"/, '/emial'],
    ['POST /users', { username: 'x', roles: [''] }, 400, /must not be empty/, '/roles/0'],
    ['POST /users', { username: 'x\0' }, 400, /control characters/, '/username'],
    ['POST /users', { username: 'SAMPLE' }, 409, /already signs in/, '/username'],
    ['PATCH /users/root', { username: null }, 400, /is empty/, '/username'],
    ['PATCH /users/root', { password: 'short' }, 400, /8 to 256/, '/password'],
    ['POST /users', '{"username":', 400, /not valid JSON/],
    ['POST /users', '['.repeat(9000) + ']'.repeat(9000), 400, /nested/],
    ['POST /users', ' '.repeat(1024 * 1024 + 1), 413, /larger/],
    ['GET /users?limit=201', undefined, 400, /at most 200$/, '/limit'],
    ['GET /users?cursor=!', undefined, 400, /next_cursor/, '/cursor'],
    ['GET /audit?cursor=YQ', undefined, 400, /next_cursor/, '/cursor'],
    ['GET /users?q=%00', undefined, 400, /control characters/, '/q'],
    ['GET /users?rol=a', undefined, 400, /Did you mean "role"/, '/rol'],
    ['GET /users/%00', undefined, 404, /such an id/],
    ['DELETE /users/many/roles/..', undefined, 404, /slash/],
    ['POST /users', { username: 'x', id: '..' }, 400, /must not be/, '/id'],
    ['PATCH /settings', { default_client: 'a\0b' }, 400, /control characters/, '/default_client'],
    ['GET /nothing', undefined, 404, /openapi.json/],
    ['PUT /users', undefined, 405, /GET, POST/],
  ];
  for (const [route, body, status, detail, pointer] of cases) {
    const reply = await api(route, body);
    await problem(reply, status, reply.body.code);
    assert.match(reply.body.detail, detail, route);
    assert.equal(reply.body.pointer, pointer, route);
  }
  await problem(
    api('POST /users', 'username=x', { 'content-type': 'text/plain' }),
    415,
    'unsupported_media_type',
  );
});

test("a token ends at once with its user's role, its client's scope, or a revocation", async () => {
  assert.equal(decodeJwt(await asUser('sample')).scope, undefined);
  const [deputy, revoked, reader] = [
    await asUser('deputy'),
    await asUser('root'),
    await asUser('root', READ),
  ];
  for (const each of [deputy, revoked, reader]) await done(adminApi(gw, each)('GET /keys'));

  await done(api(`DELETE /users/deputy/roles/${ADMIN_ROLE}`));
  await problem(adminApi(gw, deputy)('GET /keys'), 403, 'insufficient_role');
  await ok(gw.revoke(revoked, { client_id: 'tool' }));
  await problem(adminApi(gw, revoked)('GET /keys'), 401, 'token_revoked');
  await done(api('PATCH /clients/tool', { scope: WRITE }));
  await problem(adminApi(gw, reader)('GET /keys'), 403, 'insufficient_scope');
});

test('the last administrator stays, even when two remove each other at once', async () => {
  for (const [route, body] of [
    ['DELETE /users/root'],
    ['PATCH /users/root', { disabled: true }],
    ['PATCH /users/root', { roles: [] }],
  ])
    assert.match((await problem(api(route, body), 409, 'conflict')).detail, /last administrator/);
  // One who cannot sign in is no successor.
  await done(api('POST /users', { username: 'locked-out', roles: [ADMIN_ROLE] }), 201);
  await problem(api('DELETE /users/root'), 409, 'conflict');

  // As on the account page, where the administrators' turns are not waited for.
  await done(api(`PUT /users/deputy/roles/${ADMIN_ROLE}`));
  const { db, users } = gw.core;
  const results = await Promise.allSettled(
    ['root', 'deputy'].map((id) =>
      db.transaction((tx) => users.remove({ ...tx, actor: { kind: 'user', id } }, id)),
    ),
  );
  assert.deepEqual(results.map(({ status }) => status).sort(), ['fulfilled', 'rejected']);
});

test('openapi.json has every route, with the limits that are enforced', async () => {
  const { body: document } = await send(`${gw.url}/admin/api/v1/openapi.json`);
  const documented = Object.entries(document.paths).flatMap(([path, methods]) =>
    Object.keys(methods).map(
      (method) => `${method.toUpperCase()} /admin/api/v1${path.replace(/\{(\w+)\}/g, ':$1')}`,
    ),
  );
  const served = gw.routes.filter((route) => /^(?!HEAD)\S+ \/admin\/api\/v1\/(?!openapi)/.test(route));
  assert.deepEqual(documented.sort(), served.sort());

  const bodyOf = (operation) => operation.requestBody.content['application/json'].schema;
  assert.deepEqual(
    Object.keys(bodyOf(document.paths['/clients'].post).properties),
    Object.keys(clientSchema.shape),
  );
  const { required, properties } = bodyOf(document.paths['/users'].post);
  assert.deepEqual([required, properties.username.maxLength], [['username'], 254]);
  for (const [, name] of JSON.stringify(document).matchAll(/"\$ref":"([^"]*)"/g))
    assert.ok(document.components.schemas[name.replace('#/components/schemas/', '')], name);
});

test('keys are rotated and revoked, and a revoked key ends the tokens of the admin API too', async () => {
  const current = async (call) => (await done(call('GET /keys?q=current'))).items[0].kid;
  const first = await current(api);
  assert.deepEqual(await done(api('POST /keys/rotate')), { rotated: false });
  assert.deepEqual(await done(api('POST /keys/rotate', { now: true })), { rotated: true });
  await gw.settled();
  assert.notEqual(await current(adminApi(gw, await robotToken(gw))), first);
  await done(api(`POST /keys/${first}/revoke`), 204);
  await gw.settled();
  await problem(api('GET /keys'), 401, 'token_invalid');
});
