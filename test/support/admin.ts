import assert from 'node:assert/strict';
import { ok } from './grantwell.ts';
import { basic, bearer, send } from './http.ts';
import { PASSWORD, publicClient, sampleSetup } from './sample.ts';

export const [ADMIN_API, ADMIN_ROLE] = ['urn:grantwell:admin', 'grantwell:admin'];
export const [READ, WRITE] = ['grantwell:admin:read', 'grantwell:admin:write'];
const SECRET = 'test-only-secret-of-an-admin-client';

export const person = (id, roles = []) => ({ id, username: id, password: PASSWORD, roles });

/** The sample, with the administrator `root`, the machine client `robot`, and `tool`, at which users sign in. */
export const adminSetup = ({ users = [], clients = [], ...more } = {}) =>
  sampleSetup({
    ...more,
    users: [person('root', [ADMIN_ROLE]), ...users],
    clients: [
      {
        client_id: 'robot',
        client_secret: SECRET,
        grant_types: ['client_credentials'],
        scope: [READ, WRITE],
        apis: [ADMIN_API],
      },
      publicClient('tool', { scope: [READ, WRITE], apis: [ADMIN_API] }),
      ...clients,
    ],
  });

export const robotToken = async (gw, scope = WRITE) =>
  (await ok(gw.token({ grant_type: 'client_credentials', scope }, basic('robot', SECRET)))).access_token;

/** Calls the admin API by a route such as `GET /users`. */
export const adminApi =
  (gw, token) =>
  (route, body = undefined, headers = {}) => {
    const [method, path] = route.split(' ');
    return send(`${gw.url}/admin/api/v1${path}`, {
      method,
      headers: {
        ...(token && bearer(token)),
        ...(body !== undefined && { 'content-type': 'application/json' }),
        ...headers,
      },
      body: typeof body === 'object' ? JSON.stringify(body) : body,
    });
  };

export async function done(pending, status = 200) {
  const reply = await pending;
  assert.equal(reply.status, status, JSON.stringify(reply.body));
  return reply.body;
}

/** The body of a reply that must be this RFC 9457 problem. */
export async function problem(pending, status, code) {
  const { headers, body } = await pending;
  assert.deepEqual([body.status, body.code], [status, code], JSON.stringify(body));
  assert.equal((await pending).status, status);
  assert.equal(headers.get('content-type'), 'application/problem+json');
  assert.ok(body.type && body.title && body.detail);
  return body;
}
