import { createHash, randomBytes } from 'node:crypto';
import { oauthProvider } from '@better-auth/oauth-provider';
import { betterAuth } from 'better-auth';
import { getMigrations } from 'better-auth/db/migration';
import { toNodeHandler } from 'better-auth/node';
import { jwt } from 'better-auth/plugins/jwt';
import pg from 'pg';
import { listen } from './listen.js';
import {
  ACCESS_TOKEN_TTL,
  API,
  API_SCOPE,
  CLIENT,
  POOL_SIZE,
  SIGN_IN_GRANT,
  USER_SCOPE,
  USERNAMES,
} from './workload.js';

const scopes = USER_SCOPE.split(' ');
const emailOf = (username) => `${username}@example.com`;

/** Never measured. It only stores what a sign-in would, so that there is a refresh token to start from. */
async function signIn({ ctx, provider }) {
  const { client } = await provider.authenticateClient();
  const { user } = await ctx.context.internalAdapter.findUserByEmail(emailOf(ctx.body.username));
  return provider.issueTokens({ client, user, scopes, resources: [API], authTime: new Date() });
}

const optionsFor = (issuer) => ({
  baseURL: issuer,
  secret: randomBytes(32).toString('hex'),
  database: new pg.Pool({
    connectionString: process.env.DATABASE_URL,
    max: POOL_SIZE,
    idleTimeoutMillis: 60_000,
  }),
  rateLimit: { enabled: false },
  telemetry: { enabled: false },
  plugins: [
    jwt({
      jwt: { issuer },
      disableSettingJwtHeader: true,
      // In its favour: by default it decrypts the key again for each signature.
      jwks: { keyPairConfig: { alg: 'RS256', modulusLength: 2048 }, disablePrivateKeyEncryption: true },
    }),
    oauthProvider({
      loginPage: '/sign-in',
      consentPage: '/consent',
      scopes,
      resources: [API],
      cachedTrustedClients: new Set([CLIENT.id]),
      cachedResources: new Set([API]),
      // In its favour: Grantwell does check that the client may use the API.
      enforcePerClientResources: false,
      accessTokenExpiresIn: ACCESS_TOKEN_TTL,
      m2mAccessTokenExpiresIn: ACCESS_TOKEN_TTL,
      idTokenExpiresIn: ACCESS_TOKEN_TTL,
      extensions: [{ grants: { [SIGN_IN_GRANT]: signIn } }],
    }),
  ],
});

async function seed({ adapter, internalAdapter }) {
  await adapter.create({
    model: 'oauthClient',
    data: {
      clientId: CLIENT.id,
      clientSecret: createHash('sha256').update(CLIENT.secret).digest('base64url'),
      tokenEndpointAuthMethod: 'client_secret_basic',
      grantTypes: ['client_credentials', 'refresh_token', SIGN_IN_GRANT],
      scopes,
      clientCredentialsScopes: [API_SCOPE],
      redirectUris: [],
    },
  });
  for (const name of USERNAMES) await internalAdapter.createUser({ name, email: emailOf(name) });
}

await listen(async (issuer) => {
  const options = optionsFor(issuer);
  await (await getMigrations(options)).runMigrations();
  const auth = betterAuth(options);
  await seed(await auth.$context);
  // This makes its key. Left to the first requests, each of them would make one.
  await auth.api.getJwks();
  return toNodeHandler(auth);
});
