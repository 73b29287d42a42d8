import { z } from 'zod';
import { createInitialTokens, initialTokenSchema } from '../registration/initial-tokens.ts';
import { edit } from '../setup/edit.ts';
import { operation } from './operation.ts';
import { listQuery, pageOf, searchInMemory } from './paging.ts';

const tokenReply = z
  .object({
    id: z.string(),
    name: z.string().optional(),
    uses_left: z.number(),
    created_at: z.date(),
    expires_at: z.date(),
    token: z.string().optional().describe('Only in the reply that makes it'),
  })
  .meta({ title: 'RegistrationToken' });

export const listRegistrationTokens = operation(
  {
    route: 'GET /registration-tokens',
    summary: 'List the initial access tokens that still work',
    query: listQuery('Part of the name'),
    reply: pageOf(tokenReply),
  },
  async ({ db, vault, clock }, { query }) =>
    searchInMemory(
      await createInitialTokens(vault, clock).list(db),
      query,
      ({ id }) => id,
      ({ name }) => name,
    ),
);

export const addRegistrationToken = operation(
  {
    route: 'POST /registration-tokens',
    summary: 'Make an initial access token (RFC 7591), with which its holder can register apps',
    status: 201,
    body: initialTokenSchema,
    reply: tokenReply,
  },
  ({ db, vault, clock }, { actor, body }) =>
    edit(db, actor, (tx) => createInitialTokens(vault, clock).add(tx, body)),
);

export const removeRegistrationToken = operation(
  { route: 'DELETE /registration-tokens/{id}', summary: 'End an initial access token. Its apps stay' },
  ({ db, vault, clock }, { actor, id }) =>
    edit(db, actor, (tx) => createInitialTokens(vault, clock).remove(tx, id)),
);
