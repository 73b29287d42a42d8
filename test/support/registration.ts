import assert from 'node:assert/strict';
import { changeSettings } from '../../src/settings/policy.ts';
import { CALLBACK } from './flows.ts';
import { bearer, send } from './http.ts';

export const PUBLIC_APP = {
  client_name: 'Planner',
  token_endpoint_auth_method: 'none',
  grant_types: ['authorization_code', 'refresh_token'],
  redirect_uris: [CALLBACK],
};

export const sendJson = (url, method, body, headers = {}) =>
  send(url, {
    method,
    headers: { 'content-type': 'application/json', ...headers },
    body: typeof body === 'string' ? body : JSON.stringify(body),
  });

export const register = ({ url }, fields = {}, headers = {}) =>
  sendJson(`${url}/connect/register`, 'POST', { ...PUBLIC_APP, ...fields }, headers);

export async function registered(...request) {
  const { status, body } = await register(...request);
  assert.equal(status, 201, JSON.stringify(body));
  return body;
}

/** The requests of RFC 7592. */
export function manage(app, token = app.registration_access_token) {
  const [url, headers] = [app.registration_client_uri, bearer(token)];
  return {
    read: () => send(url, { headers }),
    replace: (fields = {}) => sendJson(url, 'PUT', { ...app, ...fields }, headers),
    remove: () => send(url, { method: 'DELETE', headers }),
  };
}

export const approve = (gw, id) => gw.edit((tx, { clients }) => clients.update(tx, id, { verified: true }));
export const disable = (gw, id) => gw.edit((tx, { clients }) => clients.update(tx, id, { disabled: true }));
export const set = (gw, settings) => gw.edit((tx) => changeSettings(tx, settings));

/** Brings each limit that has counted anything, for a network or overall, to `count` requests. */
export const setCounts = (gw, count, scope = 'network') =>
  gw.sql(`update grantwell.throttles set failures = $1 where (address = $2) = $3`, [
    count,
    gw.core.vault.digest('throttle', 'anywhere'),
    scope === 'overall',
  ]);

export const resetCounts = (gw) => gw.sql('delete from grantwell.throttles');
