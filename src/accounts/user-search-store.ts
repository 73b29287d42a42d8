import { type Sql, withoutNulls } from '../db/database.ts';
import { ACCOUNT_COLUMNS } from './user-store.ts';
import type { User } from './user.ts';

export type FoundUser = Omit<User, 'security_stamp'> & { found_as: string };

const COLUMNS = `${ACCOUNT_COLUMNS}, u.disabled, u.sealed_password_hash`;
const hasRole = (role: string) =>
  `(${role}::text is null or (u.roles <> '{}' and u.roles @> array[${role}]))`;

export async function listUsersByName(
  sql: Sql,
  role: string | undefined,
  after: string,
  limit: number,
): Promise<FoundUser[]> {
  const rows = await sql.query<FoundUser>(
    `select ${COLUMNS}, lower(username) collate "C" as found_as from grantwell.users u
      where lower(username) collate "C" > $2 and ${hasRole('$1')} order by found_as limit $3`,
    [role, after, limit],
  );
  return rows.map(withoutNulls);
}

/** Walks the index of sign-in names. A user with two names that fit stands at the first. */
export async function searchUsers(
  sql: Sql,
  { id, start, role }: { id: string; start: string; role: string | undefined },
  after: string,
  limit: number,
): Promise<FoundUser[]> {
  const matching = (fits: (alias: string) => string) => `(
    select ${COLUMNS}, n.name as found_as
      from grantwell.sign_in_names n join grantwell.users u on u.id = n.user_id
     where ${fits('n')} and n.name > $4 and ${hasRole('$3')}
       and not exists (select from grantwell.sign_in_names o where o.user_id = u.id and ${fits('o')} and o.name < n.name)
     order by n.name limit $5)`;
  const rows = await sql.query<FoundUser>(
    `select * from (
       ${matching((alias) => `starts_with(${alias}.name, $2) and ${alias}.user_id <> $1`)}
       union all ${matching((alias) => `${alias}.user_id = $1`)}
     ) found order by found_as limit $5`,
    [id, start, role, after, limit],
  );
  return rows.map(withoutNulls);
}

export async function countRoles(sql: Sql): Promise<Map<string, number>> {
  const rows = await sql.query<{ role: string; users: number }>(
    `select role, count(*)::int as users from grantwell.users, unnest(roles) as role where roles <> '{}' group by role`,
  );
  return new Map(rows.map(({ role, users }) => [role, users]));
}
