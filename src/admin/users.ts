import { z } from 'zod';
import { listUsersByName, searchUsers } from '../accounts/user-search-store.ts';
import { readUser } from '../accounts/user-store.ts';
import { describeUser, foldName, userSchema } from '../accounts/user.ts';
import { noSuchUser } from '../accounts/users.ts';
import { ConflictError } from '../errors.ts';
import { role } from '../input/fields.ts';
import { edit } from '../setup/edit.ts';
import { type Administration, operation, patchOf } from './operation.ts';
import { listQuery, pageOf, toPage } from './paging.ts';

export const userReply = z
  .object({
    id: z.string(),
    username: z.string(),
    name: z.string().optional(),
    email: z.string().optional(),
    email_verified: z.boolean(),
    roles: z.array(z.string()),
    claims: z.record(z.string(), z.unknown()),
    disabled: z.boolean(),
    has_password: z.boolean(),
  })
  .meta({ title: 'User' });

export function ownUsers(admin: Administration): Administration {
  if (admin.directory.stored) return admin;
  throw new ConflictError([], 'users belong to the app in which this server is mounted; manage them there');
}

export const listUsers = operation(
  {
    route: 'GET /users',
    summary: 'Search users',
    query: listQuery('The start of a user name or an email, or a whole id').extend({ role: role.optional() }),
    reply: pageOf(userReply),
  },
  async (admin, { query: { q = '', role, cursor = '', limit } }) => {
    const { db } = ownUsers(admin);
    const rows =
      q === ''
        ? await listUsersByName(db, role, cursor, limit + 1)
        : await searchUsers(db, { id: q, start: foldName(q), role }, cursor, limit + 1);
    const page = toPage(rows, limit, (row) => row.found_as);
    return { ...page, items: page.items.map(describeUser) };
  },
);

export const addUser = operation(
  { route: 'POST /users', summary: 'Add a user', status: 201, body: userSchema, reply: userReply },
  async (admin, { actor, body }) =>
    describeUser(await edit(ownUsers(admin).db, actor, (tx) => admin.users.add(tx, body))),
);

export const getUser = operation(
  { route: 'GET /users/{id}', summary: 'Read a user', reply: userReply },
  async (admin, { id }) => {
    const user = await readUser(ownUsers(admin).db, id);
    if (!user) throw noSuchUser(id);
    return describeUser(user);
  },
);

export const updateUser = operation(
  {
    route: 'PATCH /users/{id}',
    summary: 'Change a user. A new password or a disabling ends all their sign-ins',
    body: patchOf(userSchema.extend({ password: z.string() })),
    reply: userReply,
  },
  async (admin, { actor, id, body }) =>
    describeUser(await edit(ownUsers(admin).db, actor, (tx) => admin.users.update(tx, id, body))),
);

export const removeUser = operation(
  { route: 'DELETE /users/{id}', summary: 'Remove a user, with their sign-ins and their unapproved apps' },
  (admin, { actor, id }) => edit(ownUsers(admin).db, actor, (tx) => admin.users.remove(tx, id)),
);
