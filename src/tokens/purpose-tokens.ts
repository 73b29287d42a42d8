import { readSecurityStamp, registerHostUser } from '../accounts/user-store.ts';
import { parseUserId } from '../accounts/user.ts';
import type { Sql } from '../db/database.ts';
import { jsonBytes } from '../input/fields.ts';
import type { Vault } from '../keys/vault.ts';
import type {
  PurposeTokenCheck,
  PurposeTokenFailure,
  PurposeTokenRequest,
  PurposeTokenResult,
} from '../purpose-token.ts';
import { type Clock, DAY } from '../time.ts';
import type { Artifacts } from './artifact-store.ts';

export const MAX_PAYLOAD_BYTES = 2048;
const MAX_TOKEN_LENGTH = 5000;
export const MAX_TTL = 3650 * DAY;
const KIND = 'PurposeToken';
/** A check takes them all too, so that one object can serve for both. */
const OPTIONS = ['purpose', 'userId', 'stamp', 'ttl', 'payload'];

type Contents = [
  purpose: string,
  expiresAtMs: number,
  userId: string | null,
  stamp: string | null,
  payload?: unknown,
];

/** `PurposeTokens`, with the choice of running in the caller's transaction. */
export type PurposeTokenService = ReturnType<typeof createPurposeTokens>;

/** A token is its contents, encrypted. Nothing is stored until it is redeemed. */
export function createPurposeTokens(
  db: Sql,
  vault: Vault,
  artifacts: Artifacts,
  options: { clock: Clock; hostUsers: boolean },
) {
  const { clock, hostUsers } = options;

  function open(token: unknown): Contents | undefined {
    if (typeof token !== 'string' || token.length > MAX_TOKEN_LENGTH) return undefined;
    const sealed = Buffer.from(token, 'base64url');
    // Decoding is lenient, and another spelling of a used token would count as unused.
    if (sealed.toString('base64url') !== token) return undefined;
    try {
      return JSON.parse(vault.unseal('purpose-token', '', sealed).toString()) as Contents;
    } catch {
      return undefined;
    }
  }

  async function stampOf(sql: Sql, userId: string): Promise<string> {
    if (hostUsers) await registerHostUser(sql, userId);
    const stamp = await readSecurityStamp(sql, userId);
    if (stamp === undefined) throw new TypeError(`no user has the id "${userId}"`);
    return stamp;
  }

  async function verify<Payload>(
    token: string,
    check: PurposeTokenCheck,
    sql: Sql = db,
  ): Promise<PurposeTokenResult<Payload>> {
    checkOptions(check);
    // A user id that turns out undefined must not pass for "any user".
    const expectedUser = 'userId' in check ? parseUserId(check.userId) : undefined;
    const contents = open(token);
    if (!contents) return failure('invalid');

    const [purpose, expiresAtMs, userId, stamp, payload] = contents;
    if (purpose !== check.purpose) return failure('wrong_purpose');
    if (expectedUser !== undefined && expectedUser !== userId) return failure('wrong_user');
    if (clock() >= expiresAtMs) return failure('expired');
    if (await artifacts.find(KIND, token, sql)) return failure('used');
    if (userId !== null && stamp !== null && (await readSecurityStamp(sql, userId)) !== stamp)
      return failure('stale_stamp');
    return {
      ok: true,
      userId: userId ?? undefined,
      payload: payload as Payload,
      expiresAt: new Date(expiresAtMs),
    };
  }

  return {
    /** A caller that has read the user passes the stamp that it saw. */
    async issue(request: PurposeTokenRequest, sql: Sql = db, knownStamp?: string): Promise<string> {
      const { purpose, stamp = true, ttl = DAY, payload } = request;
      checkOptions(request);
      if (typeof stamp !== 'boolean') throw new TypeError('stamp must be true or false');
      if (typeof ttl !== 'number' || !(ttl > 0 && ttl <= MAX_TTL))
        throw new TypeError('ttl must be a number of seconds, up to ten years');
      if (jsonBytes([payload]) - 2 > MAX_PAYLOAD_BYTES)
        throw new TypeError(`payload must take at most ${MAX_PAYLOAD_BYTES} bytes as JSON`);

      const userId = 'userId' in request ? parseUserId(request.userId) : null;
      const contents: Contents = [
        purpose,
        Math.round(clock() + ttl * 1000),
        userId,
        userId !== null && stamp ? (knownStamp ?? (await stampOf(sql, userId))) : null,
      ];
      if (payload !== undefined) contents.push(payload);
      return vault.seal('purpose-token', '', JSON.stringify(contents)).toString('base64url');
    },

    verify,

    async redeem<Payload>(
      token: string,
      check: PurposeTokenCheck,
      sql: Sql = db,
    ): Promise<PurposeTokenResult<Payload>> {
      const result = await verify<Payload>(token, check, sql);
      return !result.ok || (await artifacts.consume(KIND, token, result.expiresAt, sql))
        ? result
        : failure('used');
    },
  };
}

const failure = (reason: PurposeTokenFailure) => ({ ok: false as const, reason });

/** A misspelt `userId` or `ttl` would otherwise give a token that is good for anyone, or for longer. */
function checkOptions(options: { purpose: unknown }): void {
  const { purpose } = options;
  const unknown = Object.keys(options).find((name) => !OPTIONS.includes(name));
  if (unknown !== undefined) throw new TypeError(`unknown option "${unknown}"; use ${OPTIONS.join(', ')}`);
  if (typeof purpose !== 'string' || purpose === '' || jsonBytes(purpose) > 202)
    throw new TypeError('purpose must be text of 1 to 200 bytes');
}
