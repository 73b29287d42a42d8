import type { Database, Transaction } from '../db/database.ts';

/** `cli` has the name of the system account as its id. `host` is the app in which the server is mounted. */
export const ACTOR_KINDS = ['user', 'client', 'anonymous', 'cli', 'setup', 'host', 'server'] as const;

/** Who does something, and from where. */
export interface Actor {
  kind: (typeof ACTOR_KINDS)[number];
  id?: string;
  address?: string;
  /** The client through which they do it. */
  clientId?: string;
}

export const SERVER: Actor = { kind: 'server' };

/** A transaction that knows on whose behalf it runs. Functions that change things take one, and so are audited. */
export interface Acting extends Transaction {
  actor: Actor;
}

export const acting = (tx: Transaction, actor: Actor): Acting => ({ ...tx, actor });

export const actAs = <Result>(
  db: Database,
  actor: Actor,
  work: (tx: Acting) => Promise<Result>,
): Promise<Result> => db.transaction((tx) => work(acting(tx, actor)));
