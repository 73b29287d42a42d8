import { z } from 'zod';
import type { Acting } from '../audit/actor.ts';
import { audit } from '../audit/audit-store.ts';
import type { Sql } from '../db/database.ts';
import { NotFoundError } from '../errors.ts';
import { duration, line } from '../input/fields.ts';
import type { Vault } from '../keys/vault.ts';
import { randomSecret } from '../secret-file.ts';
import { addSeconds, type Clock, DAY, MINUTE } from '../time.ts';
import { deleteToken, type InitialToken, insertToken, readTokens, useToken } from './initial-token-store.ts';

export const initialTokenSchema = z.strictObject({
  name: line(200).optional(),
  uses: z.number().int().min(1).max(100_000).default(1),
  ttl: duration(MINUTE, 365 * DAY).default(7 * DAY),
});

/** RFC 7591 §3: tokens with which an administrator lets someone register apps. */
export function createInitialTokens(vault: Vault, clock: Clock) {
  const digest = (token: string) => vault.digest('registration-token', `initial ${token}`);
  const now = () => new Date(clock());

  return {
    /** Gives the token too, which cannot be read again. */
    async add(
      tx: Acting,
      { name, uses, ttl }: z.output<typeof initialTokenSchema>,
    ): Promise<InitialToken & { token: string }> {
      const token = randomSecret();
      const fields = { name, uses_left: uses, created_at: now(), expires_at: addSeconds(now(), ttl) };
      const id = await insertToken(tx, digest(token), fields);
      await audit(tx, { action: 'registration_token.created', target: id, details: { name, uses, ttl } });
      return { id, ...fields, token };
    },

    list: (sql: Sql): Promise<InitialToken[]> => readTokens(sql, now()),

    async remove(tx: Acting, id: string): Promise<void> {
      if (!(await deleteToken(tx, id))) throw new NotFoundError(`no registration token has the id "${id}"`);
      await audit(tx, { action: 'registration_token.removed', target: id });
    },

    /** Takes one use, and gives the token's id, or nothing if it is unknown, expired or used up. */
    use: (tx: Sql, token: string): Promise<string | undefined> => useToken(tx, digest(token), now()),
  };
}
