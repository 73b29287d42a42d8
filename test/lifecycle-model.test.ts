import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { actAs } from '../src/audit/actor.ts';
import { person } from './support/admin.ts';
import { isUsualSeed, pick, runs } from './support/generated.ts';
import { ok, refused, startGrantwell, TESTER } from './support/grantwell.ts';
import { Model, TTL } from './support/lifecycle-model.ts';
import { NOTES, publicClient, sampleSetup } from './support/sample.ts';

const [USERS, CLIENTS] = [
  ['ann', 'bob'],
  ['phone', 'tablet'],
];
const API = { client_id: NOTES, client_secret: 'test-only-secret-of-the-notes-api' };
const setup = sampleSetup({
  settings: { refresh_grace: TTL.grace },
  users: USERS.map((id) => person(id)),
  clients: CLIENTS.map((id) =>
    publicClient(id, { refresh_token_idle_ttl: TTL.idle, refresh_token_max_ttl: TTL.family }),
  ),
});
Object.assign(setup.apis[0], { access_token_ttl: TTL.access, secret: API.client_secret });
const gw = await startGrantwell({ setup, replicas: 2 });

const seen = new Set();

/** Holds a reply to what the model expects, and gives the model's new tokens their texts. */
async function compare(pending, { outcome, refresh, access }) {
  seen.add(outcome);
  if (outcome === 'disabled client') return refused(pending, 'invalid_client', 401);
  if (!access) return refused(pending, 'invalid_grant');
  const reply = await ok(pending);
  assert.equal(reply.refresh_token, (refresh.text ??= reply.refresh_token), 'the chain has forked');
  access.text = reply.access_token;
}

async function introspect(model, token, replica) {
  const { user, client } = token.family;
  const asApi = model.accessTokens.includes(token);
  const pending = gw.replicas[replica].introspect(token.text, asApi ? API : { client_id: client });
  if (!asApi && model.disabled.has(client)) return refused(pending, 'invalid_client', 401);
  const { active, sub } = await ok(pending);
  assert.deepEqual([active, sub], model.isActive(token) ? [true, user] : [false, undefined]);
}

async function setDisabled(model, id, disabled) {
  if (model.disabled.has(id) === disabled) return;
  // Replicas keep clients in a cache, and users in none: a change to a user must hold with no wait.
  if (CLIENTS.includes(id)) await gw.edit((tx, { clients }) => clients.update(tx, id, { disabled }));
  else await actAs(gw.core.db, TESTER, (tx) => gw.core.users.update(tx, id, { disabled }));
  model.disabled[disabled ? 'add' : 'delete'](id);
  if (disabled) model.endAll(id);
}

const fromLatest = (tokens, back) => pick(tokens.toReversed(), back);
const senderOf = ({ family }, stranger) => CLIENTS.find((id) => (id === family.client) !== stranger);

const STEPS = {
  async signIn(model, { user, client, replica }) {
    await gw.core.db.query('delete from grantwell.throttles');
    const reply = gw.replicas[replica].signIn({ username: user, client_id: client });
    await compare(reply, model.signIn(user, client));
  },
  async refresh(model, { back, stranger, replica, race }) {
    const token = fromLatest(model.refreshTokens, back);
    const client_id = senderOf(token, stranger);
    const replies = (race ? gw.replicas : [gw.replicas[replica]]).map((each) =>
      each.refresh(token.text, { client_id }),
    );
    for (const reply of await Promise.all(replies)) await compare(reply, model.refresh(token, client_id));
  },
  async revoke(model, { kind, back, stranger, replica }) {
    const token = fromLatest(model[kind], back);
    const client_id = senderOf(token, stranger);
    const reply = gw.replicas[replica].revoke(token.text, { client_id });
    if (model.disabled.has(client_id)) await refused(reply, 'invalid_client', 401);
    else if (!stranger) await ok(reply);
    // Another client's token is an error only while the server still knows it.
    else assert.ok([400, ...(model.isActive(token) ? [] : [200])].includes((await reply).status));
    model.revoke(token, client_id);
    await introspect(model, token, 1 - replica);
  },
  introspect: (model, { kind, back, replica }) => introspect(model, fromLatest(model[kind], back), replica),
  wait(model, { seconds }) {
    gw.advance(seconds);
    model.now += seconds;
  },
  /** A client that stays in use, which is the only way to reach a family's last day. */
  async keepAlive(model, { replica }) {
    for (let i = 0; i < 2; i++) {
      STEPS.wait(model, { seconds: 800 });
      await STEPS.refresh(model, { back: 0, stranger: false, replica });
    }
  },
  async retry(model, { seconds, replica }) {
    await STEPS.refresh(model, { back: 0, stranger: false, replica });
    STEPS.wait(model, { seconds });
    await STEPS.refresh(model, { back: 1, stranger: false, replica: 1 - replica });
  },
  sweep: () => gw.runJobs(),
  async signOut(model, { user }) {
    await actAs(gw.core.db, TESTER, (tx) => gw.core.users.signOut(tx, user));
    model.endAll(user);
  },
  /** The sign-in shows that the disabling holds, and what follows the enabling that nothing came back. */
  async suspend(model, { id, user, client, replica, resume }) {
    await setDisabled(model, id, true);
    await STEPS.signIn(model, { user, client, replica, [USERS.includes(id) ? 'user' : 'client']: id });
    if (resume) await setDisabled(model, id, false);
  },
};

const tokensOf = (model) => [...model.accessTokens, ...model.refreshTokens];
const introspectAll = (model, tokens) =>
  Promise.all(tokens.map((token, i) => introspect(model, token, i % 2)));

/** Looks at once at what a step has ended, since later it would have expired anyway. */
async function take(model, step) {
  const active = tokensOf(model).filter((token) => model.isActive(token));
  await STEPS[step.name](model, step);
  await introspectAll(
    model,
    active.filter((token) => !model.isActive(token)),
  );
}

const oneOf = fc.constantFrom;
const [user, client, replica] = [oneOf(...USERS), oneOf(...CLIENTS), oneOf(0, 1)];
const back = fc.oneof({ weight: 6, arbitrary: oneOf(0, 0, 0, 1, 1, 2) }, fc.nat(20));
const [stranger, kind] = [oneOf(...Array(9).fill(false), true), oneOf('accessTokens', 'refreshTokens')];
const step = (weight, name, fields = {}) => ({
  weight,
  arbitrary: fc.record({ name: fc.constant(name), ...fields }),
});
const steps = fc.array(
  fc.oneof(
    step(14, 'signIn', { user, client, replica }),
    step(32, 'refresh', { back, stranger, replica, race: fc.boolean() }),
    step(6, 'revoke', { kind, back, stranger, replica }),
    step(5, 'introspect', { kind, back, replica }),
    step(8, 'wait', { seconds: oneOf(200, 200, 400, 600, 1000, 2400) }),
    step(3, 'keepAlive', { replica }),
    step(6, 'retry', { seconds: oneOf(200, 400), replica }),
    step(3, 'sweep'),
    step(2, 'signOut', { user }),
    step(3, 'suspend', { id: fc.oneof(user, user, client), user, client, replica, resume: fc.boolean() }),
  ),
  { maxLength: 30, size: 'max' },
);

test('any history of sign-ins, refreshes, revocations and waits on two replicas goes as the model says', async () => {
  await fc.assert(
    fc.asyncProperty(fc.noBias(steps), async (history) => {
      const model = new Model();
      try {
        await STEPS.signIn(model, { user: 'ann', client: 'phone', replica: 0 });
        for (const each of history) await take(model, each);
      } finally {
        for (const id of model.disabled) await setDisabled(model, id, false);
      }
      await introspectAll(model, tokensOf(model));
    }),
    runs(16),
  );
  assert.deepEqual(
    gw.logs.filter(({ level }) => level === 'error'),
    [],
  );
});

test('those histories met every outcome of the model', { skip: !isUsualSeed }, () => {
  assert.deepEqual([...seen].sort(), [
    'another client',
    'disabled client',
    'disabled user',
    'ended',
    'idle',
    'overtaken',
    'repeated',
    'replay',
    'replay after expiry',
    'rotated',
    'signed in',
    'too old',
  ]);
});
