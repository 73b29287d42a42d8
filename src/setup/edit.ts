import { actAs, type Acting, type Actor } from '../audit/actor.ts';
import type { Database } from '../db/database.ts';
import { markConfigured } from './setup-store.ts';

/** Runs an administrator's change in one transaction. They take turns, so each checks what the last one left. */
export function edit<Result>(
  db: Database,
  actor: Actor,
  work: (tx: Acting) => Promise<Result>,
): Promise<Result> {
  return actAs(db, actor, async (tx) => {
    await tx.lock('edit');
    const result = await work(tx);
    await markConfigured(tx);
    return result;
  });
}
