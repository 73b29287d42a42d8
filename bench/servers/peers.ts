import { installPeers } from '../support/prepare.ts';
import { startProcess } from '../support/process.ts';
import { API, SIGN_IN_GRANT } from './workload.js';

async function startPeer(name, script, env) {
  const server = await startProcess(name, new URL(script, import.meta.url), { env });
  return { ...server, paths: { token: '/token', jwks: '/jwks' } };
}

/** oidc-provider as it comes, with a one-table knex adapter. */
export const startStock = async (postgres) =>
  startPeer('stock', 'stock/server.js', { DATABASE_URL: await postgres.createDatabase() });

/** Better Auth's OAuth provider, on its own PostgreSQL adapter. */
export async function startBetterAuth(postgres) {
  installPeers();
  return {
    ...(await startPeer('Better Auth', 'better-auth.js', { DATABASE_URL: await postgres.createDatabase() })),
    paths: { token: '/api/auth/oauth2/token', jwks: '/api/auth/jwks' },
    signInGrant: SIGN_IN_GRANT,
    // Without a resource, its access tokens are opaque.
    clientParameters: { resource: API },
  };
}

/** Bare `node:http` and one or two RS256 signatures. */
export const startLimit = (signatures) => startPeer('limit', 'limit.js', { SIGNATURES: String(signatures) });

/** Bare `node:http` and one check of the workload's password against `hash`. */
export const startArgon2 = (hash) => startPeer('bare Argon2id', 'argon2.js', { HASH: hash });
