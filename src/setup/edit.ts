import pLimit, { type LimitFunction } from 'p-limit';
import { actAs, type Acting, type Actor } from '../audit/actor.ts';
import type { Database } from '../db/database.ts';
import { UnavailableError } from '../errors.ts';
import { markConfigured } from './setup-store.ts';

const MAX_WAITING = 200;
/** A change that has waited this long is not made: its caller may have given up, or lost the right to make it. */
const MAX_WAIT_MS = 45_000;

/** Changes queue here first, since each that waits in the database holds a connection that sign-ins need. */
const queues = new WeakMap<Database, LimitFunction>();

const busy = () => new UnavailableError('other administrative changes are under way');

/** Runs an administrator's change in one transaction. They take turns, so each checks what the last one left. */
export async function edit<Result>(
  db: Database,
  actor: Actor,
  work: (tx: Acting) => Promise<Result>,
): Promise<Result> {
  const inTurn = queues.get(db) ?? pLimit(1);
  queues.set(db, inTurn);
  if (inTurn.pendingCount >= MAX_WAITING) throw busy();
  const deadline = performance.now() + MAX_WAIT_MS;

  return inTurn(async () => {
    if (performance.now() > deadline) throw busy();
    return actAs(db, actor, async (tx) => {
      await tx.lock('edit');
      if (actor.address !== undefined && performance.now() > deadline) throw busy();
      const result = await work(tx);
      await markConfigured(tx);
      return result;
    });
  });
}
