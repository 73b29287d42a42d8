import { z } from 'zod';
import { isUser } from '../accounts/directories.ts';
import { userId } from '../accounts/user.ts';
import { actAs } from '../audit/actor.ts';
import { audit } from '../audit/audit-store.ts';
import { InputError } from '../errors.ts';
import { duration, jsonBytes, line } from '../input/fields.ts';
import type { PurposeTokenResult } from '../purpose-token.ts';
import { OWN_PURPOSES } from '../self-service/common.ts';
import { DAY } from '../time.ts';
import { MAX_PAYLOAD_BYTES, MAX_TTL } from '../tokens/purpose-tokens.ts';
import { operation } from './operation.ts';

const target = z.strictObject({
  purpose: line(200)
    .refine((purpose) => jsonBytes(purpose) <= 202, 'must take at most 200 bytes')
    .refine((purpose) => !purpose.startsWith(OWN_PURPOSES), `must not start with "${OWN_PURPOSES}"`),
  user_id: userId.optional(),
});

const toCheck = ({ purpose, user_id }: z.output<typeof target>) => ({
  purpose,
  ...(user_id !== undefined && { userId: user_id }),
});

const check = target.extend({ token: z.string() });

const resultReply = z
  .object({
    ok: z.boolean(),
    reason: z.enum(['invalid', 'wrong_purpose', 'wrong_user', 'expired', 'used', 'stale_stamp']).optional(),
    user_id: z.string().optional(),
    payload: z.unknown().optional(),
    expires_at: z.date().optional(),
  })
  .meta({ title: 'PurposeTokenResult' });

const describe = (result: PurposeTokenResult) =>
  result.ok ? { ...result, user_id: result.userId, expires_at: result.expiresAt } : result;

export const issuePurposeToken = operation(
  {
    route: 'POST /purpose-tokens',
    summary: 'Make a token for one purpose, such as an invitation, that works once',
    status: 201,
    body: target.extend({
      stamp: z.boolean().default(true).describe("Whether the user's new password or sign-out ends it"),
      ttl: duration(1, MAX_TTL).default(DAY),
      payload: z
        .unknown()
        .refine(
          (value) => jsonBytes([value]) - 2 <= MAX_PAYLOAD_BYTES,
          `must take at most ${MAX_PAYLOAD_BYTES} bytes`,
        )
        .optional(),
    }),
    reply: z.object({ token: z.string() }),
  },
  ({ db, directory, purposeTokens }, { actor, body }) =>
    actAs(db, actor, async (tx) => {
      const { purpose, user_id, stamp, ttl, payload } = body;
      if (user_id !== undefined && !(await isUser(tx, directory, user_id)))
        throw new InputError(['user_id'], `no user has the id "${user_id}"`);
      await audit(tx, { action: 'purpose_token.issued', target: user_id, details: { purpose, ttl } });
      return { token: await purposeTokens.issue({ ...toCheck(body), stamp, ttl, payload }, tx) };
    }),
);

export const verifyPurposeToken = operation(
  {
    route: 'POST /purpose-tokens/verify',
    summary: 'Check a token, and leave it unused',
    body: check,
    reply: resultReply,
  },
  async ({ purposeTokens }, { body }) => describe(await purposeTokens.verify(body.token, toCheck(body))),
);

export const redeemPurposeToken = operation(
  {
    route: 'POST /purpose-tokens/redeem',
    summary: 'Check a token, and use it up',
    body: check,
    reply: resultReply,
  },
  ({ db, purposeTokens }, { actor, body }) =>
    actAs(db, actor, async (tx) => {
      const result = await purposeTokens.redeem(body.token, toCheck(body), tx);
      if (result.ok)
        await audit(tx, {
          action: 'purpose_token.redeemed',
          target: result.userId,
          details: { purpose: body.purpose },
        });
      return describe(result);
    }),
);
