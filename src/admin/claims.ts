import { deleteClaim, isClaimInUse, readClaims, writeClaim } from '../accounts/claim-store.ts';
import { claimSchema } from '../accounts/claim.ts';
import { ConflictError, NotFoundError } from '../errors.ts';
import { parse } from '../input/parse.ts';
import { edit } from '../setup/edit.ts';
import { operation } from './operation.ts';
import { listQuery, pageOf, searchInMemory } from './paging.ts';

const claimReply = claimSchema.meta({ title: 'Claim' });

export const listClaims = operation(
  {
    route: 'GET /claims',
    summary: 'List custom claims',
    query: listQuery('Part of the name'),
    reply: pageOf(claimReply),
  },
  async ({ db }, { query }) => searchInMemory(await readClaims(db), query, ({ name }) => name),
);

export const setClaim = operation(
  {
    route: 'PUT /claims/{name}',
    summary: 'Declare a custom claim, or change where it goes',
    body: claimSchema.omit({ name: true }),
    reply: claimReply,
  },
  async ({ db }, { actor, name, body }) => {
    const claim = parse(claimSchema, { name, ...body });
    await edit(db, actor, (tx) => writeClaim(tx, claim));
    return claim;
  },
);

export const removeClaim = operation(
  { route: 'DELETE /claims/{name}', summary: 'Remove a custom claim that no user has' },
  ({ db }, { actor, name }) =>
    edit(db, actor, async (tx) => {
      if (await isClaimInUse(tx, name))
        throw new ConflictError(
          [],
          `users have a value for "${name}". To keep it out of tokens, give it no destinations`,
        );
      if (!(await deleteClaim(tx, name))) throw new NotFoundError(`no claim has the name "${name}"`);
    }),
);
