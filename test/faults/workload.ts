import { setTimeout as sleep } from 'node:timers/promises';
import { times } from '../support/wait.ts';
import { createClient } from './client.ts';
import { FEED_DELAY, GRACE } from './limits.ts';

const CLIENTS = 6;
const MAX_STEPS = 3000;

/** Each with its weight. */
const STEPS = [
  [4, (client, family) => client.refresh(family)],
  [3, (client, family) => client.refresh(family, 3)],
  [2, (client, family) => client.refreshAfterLoss(family, { hangUp: false })],
  [1, (client, family) => client.refreshAfterLoss(family, { hangUp: true })],
  [3, (client, family) => client.check(family)],
  [1, presentStaleToken],
  [1, (client, family) => client.revoke(family, 'access').then(() => client.check(family))],
  [1, signOutWhileRefreshing],
  [2, checkOldRevocation],
].flatMap(([weight, step]) => Array(weight).fill(step));

/** A tab that is two tokens behind. */
async function presentStaleToken(client, family) {
  const stale = family.refresh;
  await client.refresh(family);
  await client.refresh(family);
  await client.present(family, stale);
}

async function signOutWhileRefreshing(client, family) {
  await Promise.all([client.refresh(family), client.revoke(family, 'refresh')]);
  await client.present(family, family.refresh);
  await client.check(family);
}

async function checkOldRevocation(client, _, ended) {
  if (ended) await client.check(ended);
}

/** Keeps the clients busy. Gives a function that lets them finish their steps. */
export function startWorkload(world, random) {
  let stopping = false;

  async function work(own) {
    const client = createClient(world, own.fork());
    let ended;
    let family = await client.signIn();
    for (let steps = 0; steps < MAX_STEPS && !stopping; steps++) {
      if (!family.over) await own.pick(STEPS)(client, family, ended);
      else [ended, family] = [family.access && family, await client.signIn()];
      await sleep(50 + own.below(200));
    }
  }

  /** Uses a token again once its grace is over, as a thief would. */
  async function replayLate() {
    const client = createClient(world, random.fork());
    const family = await client.signIn();
    await client.refresh(family);
    await sleep(GRACE + 1000, undefined, { signal: world.signal }).catch(() => undefined);
    if (!family.over) await client.present(family, family.used[0]);
  }

  const done = Promise.all([replayLate(), times(CLIENTS, () => work(random.fork()))]);
  return () => {
    stopping = true;
    return done;
  };
}

/** Tries every family once more: what lived must still live, and what was revoked must still be dead. */
export async function audit(world, random) {
  await sleep(FEED_DELAY);
  world.recorder.history.auditAt = world.recorder.now();
  const left = world.families.filter(({ refresh }) => refresh);
  await times(CLIENTS, async () => {
    const client = createClient(world, random.fork());
    for (let family; (family = left.pop());) {
      for (const token of new Set([family.access, ...family.revoked])) await client.check(family, token);
      await client.refresh(family);
    }
  });
}
