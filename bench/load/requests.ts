import { API_SCOPE, CLIENT, USER_SCOPE } from '../servers/workload.js';

export const basic = (secret) => ({ Authorization: `Basic ${btoa(`${CLIENT.id}:${secret}`)}` });
const AS_CLIENT = basic(CLIENT.secret);

function requestText({ url }, method, path, headers, body = '') {
  const lines = Object.entries({ Host: url.slice('http://'.length), ...headers }).map(
    ([name, value]) => `${name}: ${value}\r\n`,
  );
  return `${method} ${path} HTTP/1.1\r\n${lines.join('')}\r\n${body}`;
}

export const getRequest = (server, path, headers = {}) => requestText(server, 'GET', path, headers);

/** The text of a form that the workload's client posts. */
export function formRequest(server, path, parameters, headers = {}) {
  const body = new URLSearchParams(parameters).toString();
  const form = { 'Content-Type': 'application/x-www-form-urlencoded', 'Content-Length': body.length };
  return requestText(server, 'POST', path, { ...form, ...AS_CLIENT, ...headers }, body);
}

export const tokenRequest = (server, parameters, headers = {}) =>
  formRequest(server, server.paths.token, parameters, headers);

export const clientTokenRequest = (server, headers = {}) =>
  tokenRequest(
    server,
    { grant_type: 'client_credentials', scope: API_SCOPE, ...server.clientParameters },
    headers,
  );

export const signInRequest = (server, username, password, headers = {}) =>
  tokenRequest(
    server,
    { grant_type: server.signInGrant ?? 'password', username, password, scope: USER_SCOPE },
    headers,
  );

export const refreshRequest = (server, refreshToken) =>
  tokenRequest(server, { grant_type: 'refresh_token', refresh_token: refreshToken });
