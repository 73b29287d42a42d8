import assert from 'node:assert/strict';
import { Resolver } from 'node:dns/promises';
import { createServer } from 'node:http';
import { test } from 'node:test';
import { isListed, isPublicAddress } from '../src/outbound/address.ts';
import { fetchGuarded } from '../src/outbound/fetch.ts';
import { listen } from './support/http.ts';
import { listenSecurely } from './support/tls.ts';

const asked = [];
let connections = 0;
const REPLIES = {
  '/good': (res) => res.end('\ufeff{"é":1}'),
  '/moved': (res) => res.writeHead(302, { location: '/good' }).end(),
  '/endless': (res) => res.write('x'.repeat(2000)),
  '/silent': () => undefined,
  '/stalled': (res) => res.write('{'),
  '/cut': (res) => res.writeHead(200, { 'content-length': 100 }).write('{', () => res.destroy()),
  '/upgrade': (res) => res.writeHead(101, { connection: 'upgrade', upgrade: 'other' }).end(),
};
const server = createServer((req, res) => {
  asked.push(req.url);
  REPLIES[req.url](res);
}).on('connection', () => connections++);
const origin = await listen(server);
const { host, port } = new URL(origin);
const get = (url, limits = {}) =>
  fetchGuarded(new URL(url, origin), { listedHosts: [host], maxBytes: 1000, ...limits });

test('no address of special use is public, however it is written', () => {
  const special = `0.0.0.0 0.1.2.3 10.0.0.1 100.64.0.1 127.0.0.1 127.255.0.9 169.254.169.254 172.16.0.1 172.31.255.255
    192.0.0.192 192.0.2.1 192.168.1.1 198.18.0.1 198.51.100.1 203.0.113.1 224.0.0.1 240.0.0.1 255.255.255.255
    :: ::1 ::7f00:1 ::ffff:127.0.0.1 ::ffff:a00:1 ::ffff:0:a00:1 64:ff9b::a00:1 64:ff9b:1::1 100::1 2001::1
    2001:db8::1 2002:a00:1:: 3fff::1 4000::1 fc00::1 fd00:ec2::254 fe80::1 fe80::1%eth0 fec0::1 ff02::1
    134744072 8.8.8 0x8.8.8.8 example.com`;
  assert.deepEqual(['', ...special.split(/\s+/)].filter(isPublicAddress), []);
  for (const address of ['8.8.8.8', '172.32.0.1', '100.128.0.1', '2606:4700::1', '::ffff:8.8.8.8'])
    assert.ok(isPublicAddress(address), address);
});

test('a listed host matches whole, and by its port if it has one', () => {
  const hosts = ['apps.example.com', 'keys.example.com:443', '[::1]:8443'];
  const listed = (url) => isListed(new URL(url), hosts);
  for (const url of ['https://APPS.example.com:8443/', 'https://keys.example.com/', 'https://[::1]:8443/'])
    assert.ok(listed(url), url);
  for (const url of [
    'https://a.apps.example.com/',
    'https://apps.example.com@example.org/',
    'https://keys.example.com:444/',
    'http://keys.example.com/',
  ])
    assert.ok(!listed(url), url);
});

test('an unlisted loopback host gets no connection, by any spelling', async () => {
  for (const name of ['127.0.0.1', 'localhost', '2130706433', '127.1', '[::ffff:127.0.0.1]']) {
    for (const scheme of ['http', 'https'])
      await assert.rejects(get(`${scheme}://${name}:${port}/good`, { listedHosts: [] }), /not public/);
  }
  assert.equal(connections, 0);
});

test("a name is refused if any of its addresses is not public, and its lookup ends with the fetch's time", async (t) => {
  // No query leaves this process.
  const resolve4 = t.mock.method(Resolver.prototype, 'resolve4', async () => []);
  t.mock.method(Resolver.prototype, 'resolve6', async () => ['::1']);
  await assert.rejects(get(`http://app.test:${port}/good`), /not public/);
  assert.equal(resolve4.mock.callCount(), 1);

  const cancel = t.mock.method(Resolver.prototype, 'cancel');
  resolve4.mock.mockImplementation(() => new Promise(() => undefined));
  await assert.rejects(get(`http://app.test:${port}/good`, { timeoutMs: 50 }), /no whole reply/);
  assert.ok(cancel.mock.callCount() > 0);
});

test('a listed host is fetched, and leaves no socket for an unlisted request to use', async () => {
  const url = `http://localhost:${port}/good`;
  assert.equal((await get(url, { listedHosts: ['localhost'] })).text, '{"é":1}');
  await assert.rejects(get(url), /not public/);
});

test('a redirect is not followed', async () => {
  asked.length = 0;
  await assert.rejects(get('/moved'), { status: 302 });
  assert.deepEqual(asked, ['/moved']);
});

test('a reply that is too large, too slow or broken is refused', async () => {
  await assert.rejects(get('/endless'), /over 1000 bytes/);
  for (const path of ['/silent', '/stalled'])
    await assert.rejects(get(path, { timeoutMs: 50 }), /within 50 ms/);
  for (const path of ['/cut', '/upgrade']) await assert.rejects(get(path), { name: 'OutboundError' });
});

test('listing a host does not excuse its certificate', async () => {
  const url = await listenSecurely((_, res) => res.end('{}'), { trusted: false });
  await assert.rejects(get(url, { listedHosts: ['127.0.0.1'] }), /SELF_SIGNED/);
});
