import { userInfo } from 'node:os';
import type { Command } from 'commander';
import type { Acting, Actor } from '../audit/actor.ts';
import { readConfig } from '../config.ts';
import { type Core, openCore } from '../core.ts';
import type { Database } from '../db/database.ts';
import { edit } from '../setup/edit.ts';
import { print, type Result } from './output.ts';
import { stopSignal } from './signals.ts';

type Work<Outcome> = (core: Core, stop: AbortSignal) => Promise<Outcome>;

/** Opens the database for `work`, and leaves it in order. */
export async function withCore(work: Work<void>): Promise<void> {
  const stop = stopSignal();
  const core = await openCore(readConfig());
  try {
    await work({ ...core, db: committingUntil(stop, core.db) }, stop);
  } finally {
    await core.close();
  }
}

/** Opens the database, prints what `work` gives, and leaves. */
export function run(command: Command, work: Work<Result>): Promise<void> {
  return withCore(async (core, stop) => {
    print(command, await work(core, stop));
  });
}

/** Once `stop` has aborted, a transaction rolls back where it would have committed. */
function committingUntil(stop: AbortSignal, db: Database): Database {
  return {
    ...db,
    transaction: (work) =>
      db.transaction(async (tx) => {
        const result = await work(tx);
        stop.throwIfAborted();
        return result;
      }),
  };
}

/** Like `run`, for a change, which is one transaction. */
export function change(command: Command, work: (core: Core, tx: Acting) => Promise<Result>): Promise<void> {
  return run(command, (core) => edit(core.db, operator(), (tx) => work(core, tx)));
}

/** Whoever runs the command, for the audit log. */
export function operator(): Actor {
  try {
    return { kind: 'cli', id: userInfo().username };
  } catch {
    // A container may run under an id that has no name.
    return { kind: 'cli' };
  }
}

/** Collects an option that may be repeated. */
export const many = (value: string, earlier: string[] = []): string[] => [...earlier, value];

/** Drops the options that were not given, so that they take their default or stay as they are. */
export const given = (fields: Record<string, unknown>): Record<string, unknown> =>
  Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined));

export const SHOWN_ONCE = 'Keep the secret now: it cannot be shown again.';
