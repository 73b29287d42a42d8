import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { newAgent } from './support/agent.ts';
import { runs } from './support/generated.ts';
import { listen } from './support/http.ts';
import { mutate, mutations, nulInEachField, serialise, transmit } from './support/requests/mutate.ts';
import { flowsOf, sampleOf } from './support/requests/sample.ts';
import { gw, repair, strayConnections, world } from './support/requests/world.ts';

const METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS'];
const routes = [...new Set(gw.routes)].filter((route) => METHODS.includes(route.split(' ')[0]));

/** The shape of every planted secret and good password, and of a JWT, a refresh token, a code or a cookie. */
const SECRET = /test-only|eyJ[\w-]+\.eyJ|(?<![\w-])([\w-]{43}|[\w-]{86})(?![\w-])/;

const stranger = newAgent(gw);
const strangersToken = (await stranger.open('account/sign-in')).form().fields.form_token;

const cookieFor = (path, agent = world.agent) =>
  [...agent.cookies.values()]
    .filter((cookie) => path.startsWith(cookie.path))
    .map(({ pair }) => pair)
    .join('; ');

/** A sample has the token, the client's secret or the form token that its route takes. */
const CALLERS = {
  'whoever may': (sample) => ({
    ...sample,
    headers: { cookie: cookieFor(serialise(sample).path), ...sample.headers },
  }),
  'another kind of caller': (sample) => ({
    ...sample,
    headers: sample.headers.authorization
      ? { cookie: cookieFor('/') }
      : { authorization: `Bearer ${world.token}` },
  }),
  nobody: (sample) => ({
    ...sample,
    headers: { cookie: cookieFor('/', stranger) },
    body: { ...sample.body, client_secret: undefined, form_token: sample.body.form_token && strangersToken },
  }),
};

const isAccepted = ({ status, headers }) =>
  status < 400 && !/\/account\/sign-in(?!.*done=)/.test(headers.location);
const stats = { sent: 0, accepted: new Set(), wrongMethod: new Set() };

async function exchange(request) {
  const shown = JSON.stringify(request).replace(/(.)\1{40,}/g, '$1$1$1…');
  const from = gw.logs.length;
  const reply = await transmit(request).catch((error) =>
    assert.fail(`no reply (${error.message}) to ${shown}`),
  );
  const logs = gw.logs.slice(from);
  const failed = reply.status >= 500 || logs.some(({ level }) => level === 'error');
  assert.ok(!failed, `${reply.status} for ${shown}\n${JSON.stringify(logs)}`);
  assert.doesNotMatch(JSON.stringify(logs), SECRET, `${shown} logged ${JSON.stringify(logs)}`);
  assert.equal(reply.headers['x-added'], undefined, `${shown} added a header`);
  stats.sent++;
  return reply;
}

async function exercise(route, flow, name) {
  const mayEnd = !route.startsWith('GET') || /logout/.test(route);
  const mayRemove = /^DELETE|remove|delete|disable/.test(route);
  const maySignOut = / \/account|logout|keys|settings|sign-ins|setup/.test(route);
  let sample;
  let isChanged = false;

  async function attempt(caller, list) {
    sample ??= await sampleOf(route, flow);
    const reply = await exchange(serialise(mutate(CALLERS[caller](sample), list)));
    if (reply.status === 429) await repair({ targets: false });
    if (!isAccepted(reply) || route.startsWith('OPTIONS')) return reply;
    stats.accepted.add(route);
    if (mayEnd && (mayRemove || maySignOut)) await repair({ targets: mayRemove });
    if (mayEnd || /authorize|callback/.test(route)) sample = undefined;
    isChanged ||= mayEnd;
    return reply;
  }

  sample = await sampleOf(route, flow);
  const withNul = nulInEachField(sample);
  const { status } = await attempt('whoever may', []);
  if (status === 405) stats.wrongMethod.add(route);
  const isPlain = status === 405 || route.startsWith('OPTIONS');
  try {
    for (const list of isPlain ? [] : withNul) await attempt('whoever may', list);
    for (const caller of Object.keys(CALLERS)) {
      const count = caller === 'whoever may' && !isPlain ? 3 : 1;
      await fc.assert(
        fc.asyncProperty(mutations, async (list) => void (await attempt(caller, list))),
        // A request changes the server, so a smaller one would not meet what this one met.
        { ...runs(count, `${name} ${caller}`), endOnFailure: true, includeErrorInReport: true },
      );
    }
  } finally {
    if (isChanged)
      await repair({ targets: route.includes(':') && !mayRemove, settings: route.includes('/settings') });
  }
}

test('no route answers generated input with a server error or a hang, or logs a secret', async () => {
  const failures = [];
  for (const route of routes) {
    for (const [i, flow] of flowsOf(route).entries()) {
      await exercise(route, flow, `${route} ${i}`).catch((error) =>
        failures.push(`${route}: ${error.message}`),
      );
    }
  }
  assert.ok(failures.length === 0, failures.join('\n\n'));
  assert.doesNotMatch(JSON.stringify(gw.logs), SECRET);
});

test('those requests got past the guards of nine routes in ten', (t) => {
  const served = routes.filter((route) => !stats.wrongMethod.has(route) && !/^OPTIONS|\*/.test(route));
  const missed = served.filter((route) => !stats.accepted.has(route));
  t.diagnostic(`${stats.sent} requests to ${routes.length} routes. Never accepted: ${missed.join(', ')}`);
  assert.ok(missed.length < served.length / 10, missed.join('\n'));
});

test('none of them made the server connect to anything', async () => {
  assert.deepEqual(strayConnections, []);
  const bystander = await listen((_, res) => res.end());
  await assert.rejects(fetch(bystander));
  assert.deepEqual(strayConnections, [new URL(bystander).host]);
});
