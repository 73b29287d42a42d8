import { generateKeyPairSync, randomBytes } from 'node:crypto';
import knex from 'knex';
import Provider from 'oidc-provider';
import { listen } from '../listen.js';
import { ACCESS_TOKEN_TTL, API, API_SCOPE, CLIENT, GRANT_TYPES, POOL_SIZE } from '../workload.js';
import { createAdapter, createTable } from './adapter.js';
import { registerPasswordGrant } from './password-grant.js';

const DAY = 86_400;

const db = knex({ client: 'pg', connection: process.env.DATABASE_URL, pool: { min: 0, max: POOL_SIZE } });
const adapter = createAdapter(db);
await createTable(db);
await adapter('Client').upsert(CLIENT.id, {
  client_id: CLIENT.id,
  client_secret: CLIENT.secret,
  grant_types: GRANT_TYPES,
  response_types: [],
  redirect_uris: [],
});

const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });

const configuration = {
  adapter,
  jwks: { keys: [{ ...privateKey.export({ format: 'jwk' }), alg: 'RS256', use: 'sig' }] },
  cookies: { keys: [randomBytes(32).toString('hex')] },
  // In stock's favour: a real installation would read its user here, as Grantwell does at each refresh.
  findAccount: (_, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
  rotateRefreshToken: true,
  ttl: {
    AccessToken: ACCESS_TOKEN_TTL,
    ClientCredentials: ACCESS_TOKEN_TTL,
    IdToken: ACCESS_TOKEN_TTL,
    RefreshToken: 30 * DAY,
    Grant: 365 * DAY,
  },
  features: {
    devInteractions: { enabled: false },
    clientCredentials: { enabled: true },
    resourceIndicators: {
      enabled: true,
      defaultResource: () => API,
      useGrantedResource: () => true,
      getResourceServerInfo: () => ({
        scope: API_SCOPE,
        accessTokenFormat: 'jwt',
        jwt: { sign: { alg: 'RS256' } },
      }),
    },
  },
};

await listen((issuer) => {
  const provider = new Provider(issuer, configuration);
  provider.on('server_error', (_, error) => console.error(error));
  registerPasswordGrant(provider);
  return provider.callback();
});
