import { hasAdministrator } from '../accounts/user-store.ts';
import type { User, UserDefinition } from '../accounts/user.ts';
import { ADMIN_ROLE } from '../apis/admin-api.ts';
import { actAs, type Actor } from '../audit/actor.ts';
import { audit } from '../audit/audit-store.ts';
import type { Sql } from '../db/database.ts';
import { good, LinkFault, OWN_PURPOSES } from '../self-service/common.ts';
import { edit } from '../setup/edit.ts';
import { HOUR } from '../time.ts';
import type { Administration } from './operation.ts';

export const ADMIN_LINK_PATH = '/admin/setup';

const purpose = `${OWN_PURPOSES}administrator`;

interface Terms {
  /** It was made for the first administrator, and ends once there is one. */
  first: boolean;
}

/** A link that works once, within an hour, and lets its holder create an administrator. */
export function createAdminLinks({
  db,
  users,
  purposeTokens,
}: Pick<Administration, 'db' | 'users' | 'purposeTokens'>) {
  async function check(token: string, sql: Sql = db): Promise<void> {
    const { payload } = good(await purposeTokens.verify<Terms>(token, { purpose }, sql));
    if (payload.first && (await hasAdministrator(sql))) throw new LinkFault('used');
  }

  return {
    check,

    issue: (actor: Actor, issuer: string): Promise<string> =>
      actAs(db, actor, async (tx) => {
        const payload: Terms = { first: !(await hasAdministrator(tx)) };
        await audit(tx, { action: 'admin_link.created' });
        const token = await purposeTokens.issue({ purpose, ttl: HOUR, payload }, tx);
        return `${issuer.replace(/\/$/, '')}${ADMIN_LINK_PATH}?token=${token}`;
      }),

    /** A user who is refused leaves the link unused. */
    async redeem(actor: Actor, token: string, user: UserDefinition & { password: string }): Promise<User> {
      // Before the lock too, which a stranger must not be able to queue for.
      await check(token);
      return edit(db, actor, async (tx) => {
        await check(token, tx);
        good(await purposeTokens.redeem(token, { purpose }, tx));
        return users.add(tx, { ...user, roles: [ADMIN_ROLE] });
      });
    },
  };
}
