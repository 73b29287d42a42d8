import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { bodyParser } from '@koa/bodyparser';
import cors from 'cors';
import express from 'express';
import Fastify from 'fastify';
import { decodeJwt } from 'jose';
import Koa from 'koa';
import { createAuthorizationServer } from '../src/index.ts';
import { createVerifier } from '../src/resource-server/index.ts';
import { atEnd } from './support/cleanup.ts';
import { createDatabase, createInstallation } from './support/database.ts';
import { ok, refused, requests } from './support/grantwell.ts';
import { bearer, listen, postForm, send } from './support/http.ts';
import { CHECKOUT, launch } from './support/process.ts';
import { NOTES, PASSWORD, sampleSetup } from './support/sample.ts';
import { eventually } from './support/wait.ts';

const deployment = await createInstallation();
const logs = [];
const record = (fields, message) => logs.push({ message, ...fields });

/** Runs a host app that has our server under /auth. `host` makes its request handler. */
async function mount(host, options = {}) {
  const server = createServer();
  const origin = await listen(server);
  const logger = { info: record, warn: record, error: record };
  const auth = await createAuthorizationServer({
    ...deployment,
    issuer: `${origin}/auth`,
    setup: sampleSetup(),
    logger,
    ...options,
  });
  atEnd(auth.close);
  server.on('request', await host(auth));
  return { auth, origin, ...requests(auth.issuer) };
}

const parsing = () =>
  express().use(cors(), express.json({ limit: '1mb' }), express.urlencoded({ extended: true }));
const hostsOwn = (_, res) => res.send('host');
const HOSTS = {
  'Express, at the root': (auth) => express().use(auth.handler, hostsOwn),
  'Express, under a path, behind its parsers and CORS': (auth) =>
    parsing().use('/auth', auth.handler).use(auth.handler, hostsOwn),
  'Koa, behind its parser': (auth) =>
    new Koa()
      .use(bodyParser())
      .use(auth.koa)
      .use((ctx) => (ctx.body = 'host'))
      .callback(),
  async Fastify(auth) {
    const app = Fastify()
      .addHook('onRequest', auth.fastify)
      .get('/health/live', async () => 'host')
      .get('/auth/own', async () => 'host');
    await app.ready();
    return app.routing;
  },
};

const rows = new Map([
  [
    'kim',
    {
      id: 7,
      username: 'kim',
      email: null,
      roles: ['moderator'],
      claims: { department: 'sales', undeclared: 1 },
      password: PASSWORD,
    },
  ],
  ['lee', { id: 'lee', password: PASSWORD }],
  ['impostor', { id: 'indexer', password: PASSWORD }],
]);
const hooks = { before: () => undefined, claims: () => undefined };
const accounts = {
  find: async (id) => (await hooks.before(), [...rows.values()].find((row) => String(row.id) === id)),
  async checkPassword(name, password) {
    const row = rows.get(name)?.password === password && rows.get(name);
    await hooks.before(password);
    return row;
  },
};
const own = await mount((auth) => auth.handler, {
  setup: undefined,
  accounts,
  claims: (context) => hooks.claims(context),
});
const signIn = (more = {}) => own.signIn({ username: 'kim', scope: 'openid profile notes:purge', ...more });

/** Sets a hook for one test. */
function using(t, name, hook) {
  hooks[name] = hook;
  t.after(() => (hooks[name] = () => undefined));
}

const apps = await Promise.all(Object.entries(HOSTS).map(async ([name, host]) => [name, await mount(host)]));

for (const [name, app] of apps) {
  const post = (type, body) =>
    send(`${app.url}/connect/token`, {
      method: 'POST',
      headers: { 'content-type': type },
      body,
      duplex: 'half',
    });
  const grant = { grant_type: 'password', username: 'sample', password: PASSWORD };

  describe(name, () => {
    test('issues tokens from a form and from JSON, which a verifier accepts', async () => {
      const { access_token, refresh_token } = await ok(app.signIn());
      assert.equal(
        (await createVerifier({ issuer: app.url, audience: NOTES }).verify(access_token)).iss,
        `${app.origin}/auth`,
      );
      await ok(post('application/json', JSON.stringify({ grant_type: 'refresh_token', refresh_token })));
      await ok(app.clientToken());
      assert.equal(
        (await ok(send(`${app.origin}/.well-known/oauth-authorization-server/auth`))).issuer,
        app.url,
      );
    });

    test('registers an app from JSON with lists in it, under its own limit', async () => {
      const register = (body) =>
        send(`${app.url}/connect/register`, {
          method: 'POST',
          headers: { 'content-type': 'application/json' },
          body,
          duplex: 'half',
        });
      const metadata = { redirect_uris: ['https://app.example.com/cb'] };
      for (const frame of [(text) => text, (text) => new Blob([text]).stream()]) {
        const { status, body } = await register(frame(JSON.stringify(metadata)));
        assert.deepEqual([status, body.redirect_uris], [201, metadata.redirect_uris]);
        await ok(send(body.registration_client_uri, { headers: bearer(body.registration_access_token) }));
        const large = JSON.stringify({ ...metadata, pad: 'x'.repeat(40_000) });
        await refused(register(frame(large)), 'invalid_request', 413);
      }
    });

    test('keeps its own limits and its own origins', async () => {
      const form = new URLSearchParams(grant).toString();
      const large = JSON.stringify({ ...grant, pad: 'x'.repeat(40_000) });
      for (const body of [large, new Blob([large]).stream()])
        await refused(post('application/json', body), 'invalid_request', 413);
      for (const more of ['&username=sample', '&scope=a%00b'])
        await refused(post('application/x-www-form-urlencoded', form + more), 'invalid_request');
      const { headers } = await refused(
        app.signIn({}, { origin: 'https://evil.example' }),
        'invalid_request',
      );
      assert.equal(headers.get('access-control-allow-origin'), null);
    });

    test("leaves the host's routes to the host", async () => {
      for (const path of ['/health/live', '/auth/own'])
        assert.equal(await ok(send(app.origin + path)), 'host');
      await ok(send(`${app.url}/health/ready`));
    });
  });
}

test('a host that swallows the body is told what to do', async () => {
  const app = await mount((auth) => (req, res) => req.resume().on('end', () => auth.handler(req, res)));
  await refused(app.signIn(), 'server_error', 500);
  assert.match(logs.at(-1).error, /Mount auth.koa or auth.fastify/);
});

describe("with the host's own accounts", () => {
  test('its users sign in, with their roles and declared claims, and ours do not', async () => {
    const { access_token, scope } = await ok(signIn());
    const { sub, roles, department, undeclared, password } = decodeJwt(access_token);
    assert.deepEqual(
      [sub, roles, department, undeclared, password, scope],
      ['7', ['moderator'], 'sales', undefined, undefined, 'openid profile notes:purge'],
    );
    assert.deepEqual(await ok(own.userinfo(access_token)), {
      sub: '7',
      preferred_username: 'kim',
      department: 'sales',
    });
    for (const attempt of [{ password: 'wrong' }, { username: 'sample' }, { username: 'impostor' }])
      await refused(signIn(attempt), 'invalid_grant');
  });

  test('a refresh asks the host again, and ends with the user', async () => {
    const first = await ok(signIn({ username: 'lee' }));
    rows.get('lee').roles = ['moderator'];
    const second = await ok(own.refresh(first.refresh_token));
    assert.deepEqual([first.scope, second.scope], ['openid profile', 'openid profile notes:purge']);
    rows.delete('lee');
    await refused(own.refresh(second.refresh_token), 'invalid_grant');
    await refused(own.userinfo(second.access_token), 'invalid_token', 401);
  });

  test('signOut ends all tokens, and a new sign-in is good at once', async () => {
    const { access_token, refresh_token } = await ok(signIn());
    await own.auth.signOut(7);
    await refused(own.refresh(refresh_token), 'invalid_grant');
    await refused(own.userinfo(access_token), 'invalid_token', 401);
    await ok(own.userinfo((await ok(signIn())).access_token));
    await assert.rejects(own.auth.signOut(undefined), TypeError);
  });

  test('a sign-in that races signOut starts no family, even if it is the first', async (t) => {
    rows.set('new', { id: 'new', password: PASSWORD });
    for (const [username, id] of [
      ['kim', 7],
      ['new', 'new'],
    ]) {
      using(t, 'before', () => own.auth.signOut(id));
      await refused(signIn({ username }), 'invalid_grant');
    }
  });

  test('guesses are throttled', async () => {
    for (let i = 0; i < 10; i++) await refused(signIn({ username: 'guessed' }), 'invalid_grant');
    await refused(signIn({ username: 'guessed' }), 'invalid_grant', 429);
  });

  test("the host's failure is a 503 that costs no token and logs no password", async (t) => {
    const { refresh_token } = await ok(signIn());
    using(t, 'before', (password) => Promise.reject(new Error(`select failed for ${password}`)));
    await refused(signIn(), 'temporarily_unavailable', 503);
    await refused(own.refresh(refresh_token), 'temporarily_unavailable', 503);
    assert.doesNotMatch(JSON.stringify(logs), /test-only/);
    using(t, 'before', () => undefined);
    assert.equal((await ok(own.introspect(refresh_token))).active, true);
  });

  test('a setup with users of its own, or accounts without its functions, is refused', async () => {
    await assert.rejects(
      createAuthorizationServer({ ...deployment, accounts, setup: sampleSetup() }),
      /setup\.users: could never sign in/,
    );
    await assert.rejects(
      createAuthorizationServer({ ...deployment, accounts: { find: accounts.find } }),
      /checkPassword/,
    );
  });
});

describe('a claims hook', () => {
  test('adds claims for each destination, and sees only public fields', async (t) => {
    using(t, 'claims', async ({ destination, user, clientId, audience, scopes }) => ({
      seen: [destination, user && Object.keys(user).sort().join(), clientId, audience, scopes[0]],
    }));
    const { access_token, id_token } = await ok(signIn());
    const seen = (destination) => [
      destination,
      'claims,email_verified,id,roles,username',
      'mobile',
      NOTES,
      'openid',
    ];
    assert.deepEqual(
      [decodeJwt(access_token).seen, decodeJwt(id_token).seen],
      [seen('access_token'), seen('id_token')],
    );
    assert.deepEqual((await ok(own.userinfo(access_token))).seen, seen('userinfo'));
    assert.deepEqual(decodeJwt((await ok(own.clientToken())).access_token).seen, [
      'access_token',
      null,
      'indexer',
      NOTES,
      'notes:read',
    ]);
  });

  test('can neither overwrite nor add a protocol claim', async (t) => {
    const names =
      'iss sub aud exp iat nbf jti scope scp client_id roles cnf act auth_time nonce email gw_family gw_client'.split(
        ' ',
      );
    using(t, 'claims', ({ user, scopes }) => {
      user?.roles.push('forged');
      scopes.push('forged');
      return { toJSON: () => Object.fromEntries(names.map((name) => [name, 'forged'])) };
    });
    const reply = await ok(signIn());
    const tokens = [reply.access_token, reply.id_token, (await ok(own.clientToken())).access_token];
    assert.doesNotMatch(
      JSON.stringify([tokens.map(decodeJwt), reply.scope, await ok(own.userinfo(reply.access_token))]),
      /forged/,
    );
  });

  test('that fails, or makes a token too long, does not use up a refresh token', async (t) => {
    const { refresh_token } = await ok(signIn());
    using(t, 'claims', () => Promise.reject(new Error('down')));
    await refused(own.refresh(refresh_token), 'temporarily_unavailable', 503);
    using(t, 'claims', () => ({ essay: 'x'.repeat(20_000) }));
    await refused(own.refresh(refresh_token), 'server_error', 500);
    assert.equal((await ok(own.introspect(refresh_token))).active, true);
  });
});

test('the one-process example issues a token, accepts it, and refuses it after a sign-out', async () => {
  const probe = createServer();
  const { port } = new URL(await listen(probe));
  await once(probe.close(), 'close');
  const example = launch([process.execPath, join(CHECKOUT, 'examples', 'one-process', 'server.js')], {
    env: { PORT: port, DATABASE_URL: await createDatabase() },
  });
  const [, origin, password] = await eventually(() => [
    .../^At (\S+), .* is (\S+)$/m.exec(example.output.stdout),
  ]);

  const headers = bearer(
    (
      await ok(
        postForm(`${origin}/auth/connect/token`, { grant_type: 'password', username: 'demo', password }),
      )
    ).access_token,
  );
  assert.deepEqual(await ok(send(`${origin}/api/hello`, { headers })), { hello: '1' });
  assert.equal((await send(`${origin}/api/sign-out`, { method: 'POST', headers })).status, 204);
  await eventually(async () => assert.equal((await send(`${origin}/api/hello`, { headers })).status, 401));
  assert.equal((await example.stop('SIGINT')).code, 0);
});
