import { isLocal } from '../../../portal/sample-request.ts';
import { js, lines, type SnippetValues } from './values.ts';

function discovery({ issuer, clientId, hasSecret, secret }: SnippetValues): string {
  const secretText = secret === undefined ? 'process.env.CLIENT_SECRET' : js(secret);
  return lines(
    `import * as client from 'openid-client';

const config = await client.discovery(
  new URL(${js(issuer)}),
  ${js(clientId)},
  undefined,
  ${hasSecret ? `client.ClientSecretBasic(${secretText})` : 'client.None()'},`,
    issuer.startsWith('http:') &&
      '  { execute: [client.allowInsecureRequests] }, // This issuer is plain HTTP.',
    ');',
  );
}

/** openid-client works the redirect URI out from the callback, in its normal form and without a query. */
function keepRedirectUri({ redirectUri }: SnippetValues): string | false {
  return (
    Object.assign(new URL(redirectUri), { search: '' }).href !== redirectUri &&
    `// The library would send this redirect URI in another spelling, which is refused.
config[client.customFetch] = (url, options) => {
  if (options.body?.has('redirect_uri')) options.body.set('redirect_uri', redirectUri);
  return fetch(url, options);
};`
  );
}

const startSignIn = ({ scope }: SnippetValues): string => `
async function startSignIn() {
  const checks = { pkceCodeVerifier: client.randomPKCECodeVerifier(), expectedState: client.randomState() };
  const url = client.buildAuthorizationUrl(config, {
    redirect_uri: redirectUri,
    scope: ${js(scope)},
    state: checks.expectedState,
    code_challenge: await client.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
    code_challenge_method: 'S256',
  });
  return { url, checks };
}
`;

const hostOf = (uri: string): string => new URL(uri).hostname.replace(/^\[|\]$/g, '');

const PRINT_TOKENS = 'console.log(JSON.stringify(tokens, null, 2));';

export function webAppInNode(values: SnippetValues): string {
  const { redirectUri } = values;
  const local = isLocal(redirectUri);
  const address = local
    ? `${Number(new URL(redirectUri).port || 80)}, ${js(hostOf(redirectUri))}`
    : `3000, 'localhost'`;
  return lines(
    `import { createServer } from 'node:http';`,
    discovery(values),
    `const redirectUri = ${js(redirectUri)};`,
    keepRedirectUri(values),
    startSignIn(values),
    `const pending = new Map(); // In a real app, the user's session holds this.

async function handle(req, res) {
  const here = new URL(req.url, redirectUri);
  if (here.searchParams.has('state')) {
    const id = /\\bsign_in=([\\w-]+)/.exec(req.headers.cookie)?.[1];
    const checks = pending.get(id);
    if (!pending.delete(id)) throw new Error('This browser started no sign-in.');
    const tokens = await client.authorizationCodeGrant(config, here, checks);
    ${PRINT_TOKENS} // Only to try it out: never log tokens.
    res.end(\`Signed in as \${tokens.claims()?.sub}\`);
  } else if (here.pathname === '/login') {
    const { url, checks } = await startSignIn();
    const id = client.randomState();
    pending.set(id, checks);
    res.writeHead(303, { Location: url.href, 'Set-Cookie': \`sign_in=\${id}; HttpOnly; SameSite=Lax\` }).end();
  } else {
    res.end('Go to /login to sign in.');
  }
}
`,
    !local && `// Your HTTPS proxy has to pass the redirect URI's host on to this port.`,
    `createServer((req, res) => {
  res.setHeader('Content-Type', 'text/plain');
  handle(req, res).catch((error) => res.writeHead(400).end(error.error ?? error.message));
}).listen(${address}, () => console.log(\`Open \${new URL('/login', redirectUri)}\`));`,
  );
}

export const nativeAppInNode = (values: SnippetValues): string =>
  isLocal(values.redirectUri) ? onLoopback(values) : byPasting(values);

const onLoopback = (values: SnippetValues): string =>
  lines(
    `import { once } from 'node:events';
import { createServer } from 'node:http';`,
    discovery(values),
    `
// A native app may listen on any free port.
const server = createServer().listen(0, ${js(hostOf(values.redirectUri))});
await once(server, 'listening');
const redirectUri = Object.assign(new URL(${js(values.redirectUri)}), { port: server.address().port }).href;`,
    keepRedirectUri(values),
    startSignIn(values),
    `const { url, checks } = await startSignIn();
console.log(\`Open \${url}\`);
const [req, res] = await once(server, 'request');
res.end('You can close this tab.', () => server.close().closeAllConnections());

const tokens = await client.authorizationCodeGrant(config, new URL(req.url, redirectUri), checks);`,
    PRINT_TOKENS,
  );

const byPasting = (values: SnippetValues): string =>
  lines(
    `import { createInterface } from 'node:readline/promises';`,
    discovery(values),
    `const redirectUri = ${js(values.redirectUri)};`,
    keepRedirectUri(values),
    startSignIn(values),
    `const { url, checks } = await startSignIn();
console.log(\`Open \${url}\`);
// In the real app, the operating system hands this address over.
const terminal = createInterface(process.stdin, process.stdout);
const address = await terminal.question('Paste the address that you are sent to: ');
terminal.close();

const tokens = await client.authorizationCodeGrant(config, new URL(address), checks);`,
    PRINT_TOKENS,
  );

export const deviceInNode = (values: SnippetValues): string =>
  lines(
    discovery(values),
    `
const device = await client.initiateDeviceAuthorization(config, { scope: ${js(values.scope)} });
console.log(\`Open \${device.verification_uri_complete} and confirm the code \${device.user_code}\`);

const tokens = await client.pollDeviceAuthorizationGrant(config, device);`,
    PRINT_TOKENS,
  );
