import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { test } from 'node:test';
import { Client, StreamableHTTPClientTransport, UnauthorizedError } from '@modelcontextprotocol/client';
import { createMcpHandler, McpServer } from '@modelcontextprotocol/server';
import { decodeJwt } from 'jose';
import Koa from 'koa';
import { createVerifier } from '../src/resource-server/index.ts';
import { protect, serveMetadata } from '../src/resource-server/koa.ts';
import { newAgent } from './support/agent.ts';
import { atEnd } from './support/cleanup.ts';
import { newApp, signedIn, signIn } from './support/flows.ts';
import { ok, startGrantwell } from './support/grantwell.ts';
import { listen } from './support/http.ts';
import { registered } from './support/registration.ts';
import { sampleSetup } from './support/sample.ts';
import { listenSecurely } from './support/tls.ts';

const REDIRECT = 'http://127.0.0.1:53124/callback';
const clientMetadata = {
  client_name: 'Assistant',
  redirect_uris: [REDIRECT],
  grant_types: ['authorization_code', 'refresh_token'],
  token_endpoint_auth_method: 'none',
};
const documentHost = await listenSecurely((_, res) =>
  res.end(JSON.stringify({ ...clientMetadata, client_id: DOCUMENT })),
);
const DOCUMENT = `${documentHost}/client.json`;

const [withPath, bare, slashed] = await Promise.all(
  ['/mcp', '', '/'].map(async (path, i) => {
    const server = createServer();
    return { server, id: (await listen(server)) + path, scope: `tools${i}:call` };
  }),
);
const apis = [withPath, bare, slashed];
const gw = await startGrantwell({
  path: '/auth',
  setup: sampleSetup({
    settings: { client_metadata_documents: true, outbound_hosts: [new URL(documentHost).host] },
    apis: apis.map(({ id, scope }) => ({ id, scopes: [{ name: scope, self_service: true }] })),
  }),
});

for (const { server, id, scope } of apis) {
  const verifier = createVerifier({ issuer: gw.issuer, audience: id, resourceMetadata: true });
  atEnd(() => verifier.close());
  const app = new Koa().use(serveMetadata(verifier)).use(protect(verifier, { scopes: [scope] }));
  server.on('request', app.use(serveTools).callback());
}

async function serveTools(ctx) {
  const { method, headers, href, req, state } = ctx;
  const handler = createMcpHandler(() => {
    const server = new McpServer({ name: 'tools', version: '1.0.0' });
    server.registerTool('whoami', {}, () => ({
      content: [{ type: 'text', text: JSON.stringify(state.auth) }],
    }));
    return server;
  });
  const body = method === 'POST' ? req : undefined;
  ctx.body = await handler.fetch(new Request(href, { method, headers, body, duplex: 'half' }));
}

/** Does what an MCP host does, knowing only the server's URL. Gives a function that calls the tool. */
async function connect(t, url, more = {}) {
  const kept = {};
  const authProvider = {
    redirectUrl: REDIRECT,
    clientMetadata,
    clientInformation: () => kept.client,
    saveClientInformation: (client) => void (kept.client = client),
    tokens: () => kept.tokens,
    saveTokens: (tokens) => void (kept.tokens = tokens),
    codeVerifier: () => kept.verifier,
    saveCodeVerifier: (verifier) => void (kept.verifier = verifier),
    discoveryState: () => kept.discovery,
    saveDiscoveryState: (discovery) => void (kept.discovery = discovery),
    redirectToAuthorization: (target) => void (kept.target = target),
    ...more,
  };
  const newTransport = () => new StreamableHTTPClientTransport(new URL(url), { authProvider });
  const newClient = () => new Client({ name: 'assistant', version: '1.0.0' });

  const first = newTransport();
  await assert.rejects(newClient().connect(first), UnauthorizedError);
  const consent = await signIn(await newAgent(gw).open(kept.target));
  await first.finishAuth((await consent.submit({}, 'Allow')).leftFor.searchParams);

  const client = newClient();
  t.after(() => client.close());
  await client.connect(newTransport());
  return {
    kept,
    whoami: async () => JSON.parse((await client.callTool({ name: 'whoami' })).content[0].text),
  };
}

test("the SDK's client goes from a 401 to a tool call by registering, and refreshes after another 401", async (t) => {
  const { kept, whoami } = await connect(t, withPath.id);
  const claims = await whoami();
  assert.deepEqual([claims.aud, claims.client_id], [withPath.id, kept.client.client_id]);
  assert.equal((await gw.core.clients.get(gw.core.db, claims.client_id)).source, 'registration');

  kept.tokens.access_token = 'no longer good';
  assert.notEqual((await whoami()).jti, claims.jti);
});

test("the SDK's client does the same by a metadata document, at a server whose id is a bare origin", async (t) => {
  const { whoami } = await connect(t, `${bare.id}/mcp`, { clientMetadataUrl: DOCUMENT });
  const { aud, client_id } = await whoami();
  assert.deepEqual([aud, client_id], [bare.id, DOCUMENT]);
});

test('a bare origin names its API with or without a slash, from authorization to refresh', async () => {
  const { client_id } = await registered(gw);
  const [app, user] = [await newApp(gw, client_id), await signedIn(gw)];
  for (const [{ id, scope }, resource] of [
    [bare, `${bare.id}/`],
    [slashed, slashed.id.slice(0, -1)],
  ]) {
    const { refresh_token } = await ok((await app.code(user, { resource, scope: undefined }))({ resource }));
    const claims = decodeJwt((await ok(gw.refresh(refresh_token, { client_id, resource }))).access_token);
    assert.deepEqual([claims.aud, claims.scope], [id, scope]);
  }
});
