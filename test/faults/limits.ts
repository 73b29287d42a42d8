// What the docs promise, in milliseconds. Stated again here, so that a change in the product cannot move the bar.

/** The wait for a connection, for a statement, and for a database that has gone silent. */
const LONGEST_WAIT = 3000 + 4000 + 1000;
/** Half as much again, for a busy machine. */
export const PROMPT = 1.5 * LONGEST_WAIT;
/** A replica may have to wait out a dead connection before it serves a request on a new one. */
export const RECOVERY = LONGEST_WAIT + PROMPT;
export const GRACE = 30_000;
export const FEED_DELAY = 1000;
export const VERIFIER_TIMEOUT = 3000;
