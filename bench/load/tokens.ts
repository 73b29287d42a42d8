import assert from 'node:assert/strict';
import { CLIENT } from '../servers/workload.js';
import { openConnection } from './connection.ts';
import { expectReply } from './replies.ts';
import { basic, clientTokenRequest } from './requests.ts';

const CONNECTIONS = 8;

/** Gives `count` new access tokens of the workload's client. */
export async function issueTokens(server, count) {
  const request = clientTokenRequest(server);
  const tokens = [];
  let asked = 0;
  async function ask() {
    using connection = await openConnection(server);
    while (asked++ < count) tokens.push(expectReply(await connection.send(request)).access_token);
  }
  await Promise.all(Array.from({ length: CONNECTIONS }, ask));
  assert.equal(new Set(tokens).size, count, 'a reply repeats an access token');
  return tokens;
}

/** RFC 7009. */
export async function revoke(server, token) {
  const reply = await fetch(`${server.url}/connect/revoke`, {
    method: 'POST',
    headers: basic(CLIENT.secret),
    body: new URLSearchParams({ token }),
    signal: AbortSignal.timeout(10_000),
  });
  const body = await reply.text();
  assert.equal(reply.status, 200, `a revocation had the status ${reply.status}: ${body}`);
}

/** Whether the verifier refuses a token as revoked. Any other refusal is a fault. */
export async function isRevoked(verifier, token) {
  try {
    await verifier.verify(token);
    return false;
  } catch (error) {
    if (error.code === 'token_revoked') return true;
    throw error;
  }
}
