import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { eventually } from '../support/wait.ts';
import { createClient } from './client.ts';
import { PROMPT } from './limits.ts';

/** Three times a replica's pool. */
const FLOOD = 30;
const PATIENCE_MS = 2 * PROMPT;

const until = (what, holds) =>
  eventually(async () => assert.ok(await holds(), `gave up waiting until ${what}`), PATIENCE_MS);

const since = ({ recorder }, time) => recorder.history.calls.filter(({ start }) => start >= time);

/** A client that sends its requests to this replica first, and a family of its own. */
async function clientAt(world, random, replica) {
  const client = createClient(world, random.fork(), replica);
  return { client, family: await client.signIn() };
}

/** Ending a fault sooner would rescue a request that hangs. */
async function untilAnswered({ recorder }, before) {
  const pending = ({ start, end }) => start < before && end === undefined;
  await until('the requests under way are answered', () => !recorder.history.calls.some(pending));
}

/** Signals a replica while it is in the middle of a refresh, and starts it again. */
async function interrupt(world, random, fault, slot, signal, isStopping) {
  const { postgres, replicas, recorder } = world;
  const replica = replicas.at(slot);
  const { client, family } = await clientAt(world, random, replica);
  fault.target = replica.name;
  let refreshed;
  await postgres.withWritesHeld(async () => {
    refreshed = client.refresh(family);
    const isAccepted = (call) => call.family === family.name && call.op === 'refresh' && call.accepted;
    await until('the refresh is accepted', () => recorder.history.calls.some(isAccepted));
    await until('a write is waiting', () => postgres.heldOf(replica.name));
    replica.signal(signal);
    await until(`${replica.name} stops taking requests`, () => isStopping(replica));
  });
  await until(`${replica.name} has ended`, () => replica.record.exitedAt);
  await Promise.all([refreshed, replicas.start(slot)]);
}

/** Each causes its fault, waits until that has been felt, and takes the cause away. */
export const FAULTS = {
  kill: (world, random, fault) =>
    interrupt(
      world,
      random,
      fault,
      random.pick(world.replicas.slots),
      'SIGKILL',
      ({ record }) => record.exitedAt,
    ),

  restart: (world, random, fault, slot) =>
    interrupt(world, random, fault, slot, 'SIGTERM', async (replica) => {
      if (replica.isUp() && (await world.calls.ready(replica)).call.status !== 200) replica.noteFailure();
      return !replica.isUp();
    }),

  async crash(world, random, fault) {
    const { postgres } = world;
    const recoveries = postgres.recoveries();
    const [kept, revoked] = [await clientAt(world, random), await clientAt(world, random)];
    // Commits that are acknowledged at the last moment are the ones that a crash would lose.
    await Promise.all([kept.client.refresh(kept.family), revoked.client.revoke(revoked.family, 'refresh')]);
    await postgres.crash();
    try {
      await Promise.all(
        world.replicas.up().map((replica) => world.calls.refresh(replica, kept.family, kept.family.refresh)),
      );
      await untilAnswered(world, world.recorder.now());
    } finally {
      await postgres.start();
    }
    fault.replayed = postgres.recoveries() > recoveries;
    // The audit may come after the grace of the tries that have just failed.
    await kept.client.refresh(kept.family);
  },

  async freeze(world, random) {
    const { line, replicas, recorder } = world;
    const clients = await Promise.all(replicas.up().map((replica) => clientAt(world, random, replica)));
    line.freeze();
    const refreshed = Promise.all(clients.map(({ client, family }) => client.refresh(family)));
    try {
      await untilAnswered(world, recorder.now());
    } finally {
      line.thaw();
    }
    await refreshed;
  },

  async exhaust(world, random, fault) {
    const { postgres, replicas, recorder, calls } = world;
    const replica = replicas.at(random.pick(replicas.slots));
    const { client, family } = await clientAt(world, random, replica);
    fault.target = replica.name;
    const work = [];
    await postgres.withWritesHeld(async () => {
      const flooded = recorder.now();
      work.push(client.refresh(family, FLOOD));
      // Introspection only reads, so the lock cannot stop it. Only the lack of a connection can.
      const isStarved = ({ op, process, status }) =>
        op === 'introspect' && process === replica.name && status === 503;
      await until('a read gets no connection', async () => {
        work.push(calls.introspect(replica, family, family.access));
        await sleep(200);
        return since(world, flooded).some(isStarved);
      });
      await untilAnswered(world, flooded + 100);
    });
    await Promise.all(work);
  },

  async rotate(world, _, fault) {
    // The second rotation brings in a key that nobody knew of when the first began.
    await world.command(['keys', 'rotate', '--now']);
    const keys = await world.command(['keys', 'rotate', '--now']);
    fault.kid = keys.find(({ state }) => state === 'current').kid;
  },
};

/** Waits until each replica is ready, and signs in, refreshes with the current key, checks and revokes. */
export async function untilRecovered(world, random, { kid }) {
  const { calls, replicas, recorder } = world;
  await Promise.all(
    replicas.up().map(async (replica) => {
      await until(
        `${replica.name} is ready`,
        async () => !replica.isUp() || (await calls.ready(replica)).call.status === 200,
      );
      const began = recorder.now();
      const { client, family } = await clientAt(world, random, replica);
      const isServed = ({ op, process, issued }) =>
        op === 'refresh' && process === replica.name && issued && (!kid || issued.kid === kid);
      await until(`${replica.name} refreshes`, async () => {
        await client.refresh(family);
        return since(world, began).some(isServed);
      });
      await client.check(family);
      await client.revoke(family, 'refresh');
    }),
  );
}
