import { ADMIN_ROLE } from '../apis/admin-api.ts';
import type { Transaction } from '../db/database.ts';
import { ConflictError } from '../errors.ts';
import { hasAdministrator } from './user-store.ts';
import type { User } from './user.ts';

export class LastAdministratorError extends ConflictError {
  constructor() {
    super([], 'this is the last administrator. Make another one first, for example by: grantwell admin link');
  }
}

const canAdminister = (user: User | undefined): boolean =>
  user !== undefined && !user.disabled && user.roles.includes(ADMIN_ROLE);

/** Call it once the change is written. Two administrators who remove each other take turns, and one is refused. */
export async function keepAnAdministrator(tx: Transaction, before: User, after?: User): Promise<void> {
  if (!canAdminister(before) || canAdminister(after) || !before.sealed_password_hash) return;
  await tx.lock('administrators');
  if (!(await hasAdministrator(tx))) throw new LastAdministratorError();
}
