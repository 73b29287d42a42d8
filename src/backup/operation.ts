import type { Actor } from '../audit/actor.ts';
import type { Config } from '../config.ts';
import type { Logger } from '../log.ts';
import type { Clock } from '../time.ts';

/** What a backup and a restore both need. Not a `Core`: opening one migrates, and gives an empty database keys. */
export interface Operation {
  config: Config;
  log: Logger;
  clock: Clock;
  actor: Actor;
  stop?: AbortSignal;
}

/** One statement may check a foreign key over millions of rows. */
export const PATIENCE_MS = 30 * 60_000;
