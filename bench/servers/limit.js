// The most that a Node server could do: it checks nothing and stores nothing, and only signs.
import { generateKeyPairSync, randomUUID, sign } from 'node:crypto';
import { promisify } from 'node:util';
import { listen } from './listen.js';
import { ACCESS_TOKEN_TTL, API, API_SCOPE, CLIENT } from './workload.js';

const withIdToken = process.env.SIGNATURES === '2';
const { privateKey, publicKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
const jwks = { keys: [publicKey.export({ format: 'jwk' })] };

// With a callback the work is done in the thread pool, as it is for the other servers.
const signInPool = promisify(sign);
const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
const [accessHeader, idHeader] = ['at+jwt', 'JWT'].map((typ) => encode({ alg: 'RS256', typ }));

async function jwt(header, claims) {
  const input = `${header}.${encode(claims)}`;
  return `${input}.${(await signInPool('sha256', Buffer.from(input), privateKey)).toString('base64url')}`;
}

async function issue(iss) {
  const iat = Math.floor(Date.now() / 1000);
  const common = { iss, sub: CLIENT.id, iat, exp: iat + ACCESS_TOKEN_TTL };
  const [access_token, id_token] = await Promise.all([
    jwt(accessHeader, { ...common, aud: API, jti: randomUUID(), client_id: CLIENT.id, scope: API_SCOPE }),
    withIdToken ? jwt(idHeader, { ...common, aud: CLIENT.id }) : undefined,
  ]);
  return {
    access_token,
    id_token,
    refresh_token: withIdToken ? randomUUID() : undefined,
    token_type: 'Bearer',
    expires_in: ACCESS_TOKEN_TTL,
    scope: API_SCOPE,
  };
}

await listen((issuer) => (req, res) => {
  const reply = (body) => res.setHeader('Content-Type', 'application/json').end(JSON.stringify(body));
  if (req.url === '/jwks') reply(jwks);
  else req.resume().on('end', () => issue(issuer).then(reply));
});
