import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { createServer } from 'node:net';
import { describe, test } from 'node:test';
import { randomSecret } from '../src/secret-file.ts';
import { atEnd, tempFolder } from './support/cleanup.ts';
import { startGrantwell } from './support/grantwell.ts';
import { startMailbox } from './support/mailbox.ts';
import { cli, succeeds } from './support/process.ts';

const gw = await startGrantwell();
const env = { ...gw.env, GRANTWELL_ISSUER: gw.issuer, PORT: new URL(gw.issuer).port };

async function failing(options) {
  const { code, stdout, stderr } = await cli(['doctor', '--json'], options);
  const { ok, checks } = JSON.parse(stdout);
  assert.deepEqual({ code, ok, stderr }, { code: 1, ok: false, stderr: '' });
  return { stdout, failed: checks.filter(({ status }) => status === 'fail').map(({ check }) => check) };
}

/** The address of a server that accepts connections and says nothing. */
async function silentServer() {
  const sockets = [];
  const server = createServer((socket) => sockets.push(socket.on('error', () => undefined)));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  atEnd(() => (sockets.forEach((socket) => socket.destroy()), server.close()));
  return `127.0.0.1:${server.address().port}`;
}

describe('grantwell doctor', { concurrency: 2 }, () => {
  test('ends, with each failure and no secret, though nothing answers', async () => {
    const [address, secret] = [await silentServer(), randomSecret()];
    const { failed, stdout } = await failing({
      env: {
        DATABASE_URL: `postgres://someone:${secret}@${address}/db`,
        GRANTWELL_ISSUER: `http://${address}`,
        GRANTWELL_SMTP_URL: `smtp://someone:${secret}@${address}`,
        GRANTWELL_MASTER_KEY: secret,
      },
    });
    assert.deepEqual(failed, ['database', 'issuer', 'mail']);
    assert.ok(!stdout.includes(secret));
  });

  test('prints a line a check with the way to mend it, and warnings do not fail it', async () => {
    const output = await succeeds(cli(['doctor'], { env }));
    assert.match(output, /^ok +issuer keys +the issuer publishes this database's keys$/m);
    assert.match(output, /^warn +administrator +there is no administrator\n +-> Run: grantwell admin link$/m);
    assert.match(output, /\n\d+ ok, \d+ warn, 0 fail\n$/);
  });

  test('tries the login of the mail server', async () => {
    const [password, wrong] = [randomSecret(), randomSecret()];
    const { host } = new URL((await startMailbox({ password })).url);
    const GRANTWELL_SMTP_URL = `smtps://someone:${wrong}@${host}?tls.rejectUnauthorized=false`;
    const { failed, stdout } = await failing({ env: { ...env, GRANTWELL_SMTP_URL } });
    assert.deepEqual(failed, ['mail']);
    assert.match(stdout, /answered 535/);
    assert.ok(!stdout.includes(wrong));
  });

  test('makes no database and no key in a new folder', async () => {
    const cwd = tempFolder();
    assert.match(await succeeds(cli(['doctor'], { cwd, env: { GRANTWELL_ISSUER: gw.issuer } })), /none yet/);
    assert.deepEqual(readdirSync(cwd), []);
  });

  test('reports a variable that cannot be used', async () => {
    assert.deepEqual((await failing({ env: { ...env, GRANTWELL_TRUST_PROXY: 'yes' } })).failed, [
      'variables',
    ]);
  });
});
