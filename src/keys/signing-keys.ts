import { setTimeout as sleep } from 'node:timers/promises';
import { calculateJwkThumbprint, exportJWK, generateKeyPair, type JWK } from 'jose';
import { type Acting, acting, SERVER } from '../audit/actor.ts';
import { audit } from '../audit/audit-store.ts';
import type { Sql, Transaction } from '../db/database.ts';
import type { Job } from '../db/jobs.ts';
import { InputError, NotFoundError } from '../errors.ts';
import { didYouMean } from '../input/suggest.ts';
import type { Logger } from '../log.ts';
import { MAX_CLOCK_TOLERANCE } from '../resource-server/feed-format.ts';
import { addSeconds, type Clock, DAY, MINUTE } from '../time.ts';
import {
  deleteNextKey,
  insertNextKey,
  markKeyRevoked,
  type NewKey,
  promoteNextKey,
  readSigningKeys,
  type StoredKey,
  wantNextKey,
} from './signing-key-store.ts';
import type { Vault } from './vault.ts';

const ALG = 'RS256';
const LOCK = 'signing keys';
/** How long a key is published before it signs, so that APIs which cache keys have it. */
const NOTICE = DAY;
/** Even in a hurry, every replica and every verifier that follows the feed hears of a key first. */
const SHORTEST_NOTICE_MS = 2000;
/** A replica signs with the old key for a moment longer, and verifiers give expired tokens leeway. */
const RETIREMENT_MARGIN = MAX_CLOCK_TOLERANCE + MINUTE;

export interface KeySummary extends Pick<
  StoredKey,
  'kid' | 'alg' | 'state' | 'created_at' | 'activated_at' | 'published_until'
> {
  /** When the next key will start signing by itself. */
  due_at: Date | null;
}

export type SigningKeys = ReturnType<typeof createSigningKeys>;

/** `readPeriod` gives the seconds for which a key signs. */
export function createSigningKeys(vault: Vault, clock: Clock, readPeriod: (sql: Sql) => Promise<number>) {
  const now = () => new Date(clock());

  async function toStore(privateJwk: JWK, kid?: string): Promise<NewKey> {
    const { kty, n, e } = privateJwk;
    // In hex, since an id that starts with a dash would be an option on the command line.
    kid ??= Buffer.from(await calculateJwkThumbprint(privateJwk), 'base64url').toString('hex', 0, 16);
    return {
      kid,
      alg: ALG,
      public_jwk: { kty, n, e },
      sealed_private_jwk: vault.seal('signing-key', kid, JSON.stringify(privateJwk)),
    };
  }

  async function generate(): Promise<NewKey> {
    const { privateKey } = await generateKeyPair(ALG, { modulusLength: 2048, extractable: true });
    return toStore(await exportJWK(privateKey));
  }

  async function promote(tx: Sql, fresh = generate()): Promise<void> {
    const key = await fresh;
    await promoteNextKey(tx, now(), RETIREMENT_MARGIN);
    await insertNextKey(tx, key, now());
  }

  async function promoteNext(tx: Acting, next: StoredKey | undefined): Promise<void> {
    await promote(tx);
    await audit(tx, { action: 'key.rotated', target: next?.kid });
  }

  async function promoteInHaste(tx: Acting, [, next]: StoredKey[]): Promise<void> {
    const age = clock() - (next?.created_at.getTime() ?? 0);
    await sleep(Math.min(Math.max(SHORTEST_NOTICE_MS - age, 0), SHORTEST_NOTICE_MS));
    await promoteNext(tx, next);
  }

  async function lockKeys(tx: Transaction): Promise<StoredKey[]> {
    await tx.lock(LOCK);
    return readSigningKeys(tx);
  }

  async function dueAt(sql: Sql, [current, next]: StoredKey[]): Promise<Date> {
    if (!current?.activated_at || !next) throw new Error('the database lacks its current or its next key');
    const earliest = addSeconds(next.created_at, NOTICE);
    const scheduled = addSeconds(current.activated_at, await readPeriod(sql));
    return next.wanted || earliest > scheduled ? earliest : scheduled;
  }

  async function promoteIfDue(tx: Acting): Promise<boolean> {
    const stored = await readSigningKeys(tx);
    const due = (await dueAt(tx, stored)) <= now();
    if (due) await promoteNext(tx, stored[1]);
    return due;
  }

  return {
    /** Makes the current and the next key of a new database. */
    async ensure(tx: Transaction): Promise<void> {
      if ((await lockKeys(tx)).length > 0) return;
      const [first, second] = await Promise.all([generate(), generate()]);
      await insertNextKey(tx, first, now());
      await promote(tx, Promise.resolve(second));
    },

    async list(sql: Sql): Promise<KeySummary[]> {
      const stored = await readSigningKeys(sql);
      const due = await dueAt(sql, stored);
      return stored.map(({ kid, alg, state, created_at, activated_at, published_until }) => ({
        kid,
        alg,
        state,
        created_at,
        activated_at,
        published_until,
        due_at: state === 'next' ? due : null,
      }));
    },

    /** Has the next key sign once it has been published for a day. Says whether that is already so. */
    async rotate(tx: Acting): Promise<boolean> {
      await tx.lock(LOCK);
      await audit(tx, { action: 'key.rotation_requested' });
      await wantNextKey(tx);
      return promoteIfDue(tx);
    },

    async rotateNow(tx: Acting): Promise<void> {
      await promoteInHaste(tx, await lockKeys(tx));
    },

    /** Ends every token that the key signed. A current or next key is replaced at once. */
    async revoke(tx: Acting, kid: string): Promise<void> {
      const stored = await lockKeys(tx);
      const key = stored.find((each) => each.kid === kid);
      if (!key)
        throw new NotFoundError(
          `no key has the id "${kid}"${didYouMean(
            kid,
            stored.map((each) => each.kid),
          )}`,
        );
      await markKeyRevoked(tx, kid, now());
      await audit(tx, { action: 'key.revoked', target: kid });
      if (key.state === 'current') await promoteInHaste(tx, stored);
      if (key.state === 'next') await insertNextKey(tx, await generate(), now());
    },

    /** Makes a key the next one, to sign after a day. The key that it displaces has signed nothing. */
    async import(tx: Acting, privateJwk: JWK, kid: string | undefined): Promise<string> {
      const key = await toStore(privateJwk, kid);
      for (const other of await lockKeys(tx)) {
        if (other.public_jwk.n === privateJwk.n)
          throw new InputError([], `this key is already here, as the ${other.state} key ${other.kid}`);
        if (other.kid === key.kid)
          throw new InputError([], `another key has the id "${key.kid}". Choose one with --kid`);
      }
      await deleteNextKey(tx);
      await insertNextKey(tx, key, now());
      await wantNextKey(tx);
      await audit(tx, { action: 'key.imported', target: key.kid });
      return key.kid;
    },

    rotationJob: (log: Logger): Job => ({
      name: LOCK,
      async run(tx) {
        if (await promoteIfDue(acting(tx, SERVER))) log.info({}, 'the signing key was rotated');
        return false;
      },
    }),
  };
}
