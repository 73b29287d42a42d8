import { unsealHash } from '../../src/accounts/passwords.ts';
import { readUserByName } from '../../src/accounts/user-store.ts';
import { USERNAMES } from './workload.js';

/** The hash that Grantwell made of the workload's password, and so with whatever parameters it now uses. */
export async function readStoredHash({ db, vault }) {
  const user = await readUserByName(db, USERNAMES[0]);
  return unsealHash(vault, user.id, user.sealed_password_hash);
}
