import assert from 'node:assert/strict';
import { createHash, randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { runInNewContext } from 'node:vm';
import { decodeJwt } from 'jose';
import { signedIn } from './support/flows.ts';
import { ok, refused, startGrantwell } from './support/grantwell.ts';
import { send } from './support/http.ts';
import { allowingAs, registerApp } from './support/portal.ts';
import { SAMPLE_ENV } from './support/sample.ts';

const collection = JSON.parse(
  readFileSync(new URL('../docs/grantwell.postman_collection.json', import.meta.url), 'utf8'),
);
const gw = await startGrantwell();
const developer = await signedIn(gw);
const unsent = new Set(collection.item.map(({ name }) => name));

const cryptoJs = {
  enc: { Base64: 'base64' },
  SHA256: (text) => ({ toString: (encoding) => createHash('sha256').update(text).digest(encoding) }),
};

/** Sends the collection's requests and runs their scripts, with as much of Postman's sandbox as those use. */
function newPostman(values) {
  const defaults = collection.variable.map(({ key, value }) => [key, value]);
  const variables = new Map([...defaults, ...Object.entries({ issuer: gw.issuer, ...values })]);
  const logged = [];
  const replaceIn = (text) =>
    text.replace(/\{\{(.+?)\}\}/g, (_, name) =>
      name === '$guid' ? randomUUID() : (variables.get(name) ?? assert.fail(`${name} is not set`)),
    );
  const filled = (list) => list.map(({ key, value }) => [key, replaceIn(value)]);

  async function run(name) {
    const { request, event = [] } = collection.item.find((item) => item.name.startsWith(name));
    const script = (when, reply = undefined) =>
      runInNewContext(event.find(({ listen }) => listen === when)?.script.exec.join('\n') ?? '', {
        pm: {
          variables: { get: (key) => variables.get(key), replaceIn },
          collectionVariables: variables,
          response: { json: () => reply.body },
        },
        console: { log: (line) => logged.push(line) },
        require: (id) => ({ 'crypto-js': cryptoJs })[id],
      });
    script('prerequest');
    const reply = await send(replaceIn(request.url), {
      method: request.method,
      headers: filled(request.header ?? []),
      body: request.body && new URLSearchParams(filled(request.body.urlencoded)),
    });
    script('test', reply);
    for (const each of unsent) if (each.startsWith(name)) unsent.delete(each);
    return reply;
  }
  return { run, variables, logged };
}

for (const kind of ['web', 'spa'])
  test(`the collection signs in, refreshes and revokes as a ${kind} app`, async () => {
    const { id, secret = '', redirectUri } = await registerApp(developer, kind);
    const { run, variables, logged } = newPostman({
      client_id: id,
      client_secret: secret,
      redirect_uri: redirectUri,
    });
    assert.equal((await ok(run('Discovery'))).issuer, gw.issuer);
    await ok(run('Code flow 1'));
    await assert.rejects(run('Code flow 2'), /Set callback/);
    variables.set('callback', await allowingAs(developer)(logged.at(-1)));
    const first = await ok(run('Code flow 2'));
    await ok(run('Refresh'));
    assert.notEqual(variables.get('refresh_token'), first.refresh_token);
    assert.equal((await ok(run('Userinfo'))).email, 'sample@example.com');
    await ok(run('Revoke'));
    await refused(run('Userinfo'), 'invalid_token', 401);
  });

test('the collection signs a device in', async () => {
  const { run, logged } = newPostman({ client_id: (await registerApp(developer, 'device')).id });
  await ok(run('Device flow 1'));
  await refused(run('Device flow 2'), 'authorization_pending');
  await allowingAs(developer)(logged.at(-1));
  await ok(run('Device flow 2'));
  await ok(run('Userinfo'));
});

test('the collection gets a token for a service', async () => {
  const { run } = newPostman({ client_id: 'indexer', client_secret: SAMPLE_ENV.INDEXER_SECRET });
  assert.equal(decodeJwt((await ok(run('Client credentials'))).access_token).scope, 'notes:read');
});

test('the collection has no request that the tests above leave out', () => {
  assert.deepEqual([...unsent], []);
});
