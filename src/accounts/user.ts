import { z } from 'zod';
import type { Account } from '../host.ts';
import { jsonBytes, line, NO_DOT_SEGMENT, role, setOf } from '../input/fields.ts';
import { claimValues } from './claim.ts';

/** With the limits on claims and scopes, this keeps an access token under 16 KiB. */
const MAX_ROLES_BYTES = 2048;

/** OpenID Connect Core §2. */
export const userId = z
  .string()
  .max(255)
  .regex(/^[\x21-\x7e]+$/, 'must be ASCII without spaces')
  .refine(...NO_DOT_SEGMENT);

/** An id that a host app passes in. A missing one must not be taken for none. */
export function parseUserId(id: unknown): string {
  const { data } = userId.safeParse(typeof id === 'number' ? String(id) : id);
  if (data === undefined) throw new TypeError("a user's id must be a number, or ASCII text without spaces");
  return data;
}

export const userSchema = z.strictObject({
  id: userId.optional(),
  username: line(254).refine(
    (name) => !/(?![\u200c\u200d])\p{Cf}/u.test(name),
    'must not contain invisible characters',
  ),
  name: line(200).optional(),
  email: line(254)
    .regex(/^[^\s@<>,;"\p{Cf}]+@[^\s@<>,;"\p{Cf}]+$/u, 'must be an email address')
    .optional(),
  email_verified: z.boolean().default(false),
  password: z.string().optional(),
  roles: setOf(role, 100)
    .refine((roles) => jsonBytes(roles) <= MAX_ROLES_BYTES, `must take at most ${MAX_ROLES_BYTES} bytes`)
    .default([]),
  claims: claimValues.default({}),
  disabled: z.boolean().default(false),
});

export type UserDefinition = z.output<typeof userSchema>;

export interface User extends Account {
  username: string;
  disabled: boolean;
  sealed_password_hash?: Buffer;
  /** Rises when the user's sign-ins are ended, so that one that is under way fails too. */
  security_stamp: string;
}

/** What an administrator may see of a user. */
export function describeUser(user: Omit<User, 'security_stamp'>) {
  const { id, username, name, email, email_verified, roles, claims, disabled } = user;
  const has_password = user.sealed_password_hash !== undefined;
  return { id, username, name, email, email_verified, roles, claims, disabled, has_password };
}

/** The form in which user names and emails are compared. */
export const foldName = (name: string): string =>
  name.normalize('NFKC').toLowerCase().normalize('NFKC').trim();

/** The folded names by which a user signs in. */
export const signInNames = ({ username, email = username }: Pick<User, 'username' | 'email'>): string[] => [
  ...new Set([foldName(username), foldName(email)]),
];
