import { z } from 'zod';
import { countRoles } from '../accounts/user-search-store.ts';
import { describeUser, userSchema } from '../accounts/user.ts';
import { noSuchUser } from '../accounts/users.ts';
import { ADMIN_ROLE } from '../apis/admin-api.ts';
import type { Actor } from '../audit/actor.ts';
import { parse } from '../input/parse.ts';
import { edit } from '../setup/edit.ts';
import { type Administration, operation } from './operation.ts';
import { listQuery, pageOf, searchInMemory } from './paging.ts';
import { ownUsers, userReply } from './users.ts';

const roleReply = z
  .object({ name: z.string(), users: z.number(), scopes: z.array(z.string()) })
  .meta({ title: 'Role' });

export const listRoles = operation(
  {
    route: 'GET /roles',
    summary: 'List the roles that a user has or a scope needs',
    query: listQuery('Part of the name'),
    reply: pageOf(roleReply),
  },
  async ({ db, apis }, { query }) => {
    const counts = await countRoles(db);
    const scopes = (await apis.list(db)).flatMap((api) => api.scopes);
    const names = new Set([ADMIN_ROLE, ...counts.keys(), ...scopes.flatMap(({ roles }) => roles)]);
    const roles = [...names].map((name) => ({
      name,
      users: counts.get(name) ?? 0,
      scopes: scopes.filter(({ roles }) => roles.includes(name)).map((scope) => scope.name),
    }));
    return searchInMemory(roles, query, ({ name }) => name);
  },
);

const changeRoles = (
  admin: Administration,
  actor: Actor,
  id: string,
  change: (roles: string[]) => string[],
) =>
  edit(ownUsers(admin).db, actor, async (tx) => {
    const user = await admin.users.lock(tx, id);
    if (!user) throw noSuchUser(id);
    const patch = parse(userSchema.pick({ roles: true }), { roles: change(user.roles) });
    return describeUser(await admin.users.update(tx, id, patch));
  });

export const giveRole = operation(
  { route: 'PUT /users/{id}/roles/{role}', summary: 'Give a user a role', reply: userReply },
  (admin, { actor, id, role }) => changeRoles(admin, actor, id, (roles) => [...roles, role]),
);

export const takeRole = operation(
  { route: 'DELETE /users/{id}/roles/{role}', summary: 'Take a role from a user', reply: userReply },
  (admin, { actor, id, role }) =>
    changeRoles(admin, actor, id, (roles) => roles.filter((each) => each !== role.trim().normalize('NFC'))),
);
