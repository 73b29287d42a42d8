import { timingSafeEqual } from 'node:crypto';
import type { Acting } from '../audit/actor.ts';
import { audit } from '../audit/audit-store.ts';
import { describeChange } from '../audit/event.ts';
import type { Sql } from '../db/database.ts';
import { ConflictError, InputError, NotFoundError } from '../errors.ts';
import { didYouMean } from '../input/suggest.ts';
import { allowTokenTtl } from '../keys/installation-store.ts';
import type { Vault } from '../keys/vault.ts';
import { ADMIN_API } from './admin-api.ts';
import { deleteApi, readApiCatalog, writeApi } from './api-store.ts';
import type { Api, ApiCatalog, ApiDefinition } from './api.ts';

export type Apis = ReturnType<typeof createApis>;

export const noSuchApi = (id: string, { apis }: ApiCatalog): string =>
  `no API has the id "${id}"${didYouMean(id, apis.keys())}`;

export function createApis(vault: Vault) {
  const seal = (id: string, secret: string | undefined) =>
    secret === undefined ? undefined : vault.seal('api-secret', id, secret);

  async function save(tx: Sql, api: Api, catalog: ApiCatalog): Promise<Api> {
    api.scopes.forEach(({ name }, i) => {
      const owner = catalog.scopes.get(name)?.api.id ?? api.id;
      const path = ['scopes', i, 'name'];
      if (owner !== api.id)
        throw new InputError(path, `the scope "${name}" already belongs to the API "${owner}"`);
      if (api.scopes.findIndex((scope) => scope.name === name) < i)
        throw new InputError(path, `"${name}" is listed twice`);
    });
    await allowTokenTtl(tx, api.access_token_ttl);
    await writeApi(tx, api);
    return api;
  }

  function get(catalog: ApiCatalog, id: string): Api {
    const api = catalog.apis.get(id);
    if (!api) throw new NotFoundError(noSuchApi(id, catalog));
    if (id === ADMIN_API) throw new InputError([], "this is the server's own API, and cannot be changed");
    return api;
  }

  return {
    /** All but the server's own. */
    list: async (sql: Sql): Promise<Api[]> =>
      [...(await readApiCatalog(sql)).apis.values()].filter(({ id }) => id !== ADMIN_API),

    get: async (sql: Sql, id: string): Promise<Api> => get(await readApiCatalog(sql), id),

    find: async (sql: Sql, id: string): Promise<Api | undefined> => (await readApiCatalog(sql)).apis.get(id),

    async add(tx: Acting, { secret, ...api }: ApiDefinition): Promise<Api> {
      const catalog = await readApiCatalog(tx);
      if (catalog.apis.has(api.id))
        throw new ConflictError(['id'], `an API with the id "${api.id}" already exists`);
      await audit(tx, { action: 'api.created', target: api.id, details: { scopes: api.scopes } });
      return save(tx, { ...api, sealed_secret: seal(api.id, secret) }, catalog);
    },

    async update(tx: Acting, id: string, patch: Partial<ApiDefinition>): Promise<Api> {
      const catalog = await readApiCatalog(tx);
      const { secret, ...fields } = patch;
      const sealed = 'secret' in patch ? { sealed_secret: seal(id, secret) } : {};
      const before = get(catalog, id);
      const details = describeChange<Api>(before, fields, ['access_token_ttl', 'scopes']);
      if ('secret' in patch) details.fields.push('secret');
      if (details.fields.length > 0) await audit(tx, { action: 'api.updated', target: id, details });
      return save(tx, { ...before, ...fields, ...sealed }, catalog);
    },

    async remove(tx: Acting, id: string): Promise<void> {
      await deleteApi(tx, get(await readApiCatalog(tx), id).id);
      await audit(tx, { action: 'api.removed', target: id });
    },

    hasSecret(api: Api, secret: string): boolean {
      // Digests have one length, as a comparison in constant time needs.
      const digest = (text: string) => vault.digest('api-secret-check', text);
      return (
        api.sealed_secret !== undefined &&
        timingSafeEqual(
          digest(vault.unseal('api-secret', api.id, api.sealed_secret).toString()),
          digest(secret),
        )
      );
    },
  };
}
