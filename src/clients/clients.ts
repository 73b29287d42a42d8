import { randomUUID, timingSafeEqual } from 'node:crypto';
import { readApiCatalog } from '../apis/api-store.ts';
import type { Acting } from '../audit/actor.ts';
import { audit } from '../audit/audit-store.ts';
import { describeChange } from '../audit/event.ts';
import type { Sql } from '../db/database.ts';
import { ConflictError, InputError, NotFoundError } from '../errors.ts';
import type { Vault } from '../keys/vault.ts';
import { randomSecret } from '../secret-file.ts';
import { addSeconds, type Clock } from '../time.ts';
import { checkApis, checkClient, checkScopes, checkStanding } from './client-rules.ts';
import {
  deleteClient,
  lockClient,
  readClient,
  readClients,
  readClientsOf,
  reserveClientId,
  writeClient,
} from './client-store.ts';
import {
  type Client,
  type ClientDefinition,
  isPublic,
  type OldSecret,
  type Standing,
  usesSecret,
} from './client.ts';

const MAX_OLD_SECRETS = 5;

/** The fields whose values the audit log keeps, since they say what a client can do. */
const AUDITED = [
  'client_name',
  'grant_types',
  'scope',
  'apis',
  'token_endpoint_auth_method',
  'redirect_uris',
  'jwks_uri',
  'account_link_uri',
  'first_party',
  'disabled',
  'verified',
] as const;

export type ClientPatch = Partial<ClientDefinition & Standing>;

export type Clients = ReturnType<typeof createClients>;

/** `revokeTokens` ends all that was issued to a client. */
export function createClients(
  vault: Vault,
  clock: Clock,
  revokeTokens: (tx: Sql, client: Client) => Promise<void>,
) {
  // An id has no space. With it in the digest, two clients with one secret do not show as such.
  const digest = (id: string, secret: string) => vault.digest('client-secret', `${id} ${secret}`);
  const secretFields = (id: string, secret: string | undefined, old_secrets: OldSecret[] = []) => ({
    secret_digest: secret === undefined ? undefined : digest(id, secret),
    old_secrets,
  });
  const oldSecrets = (client: Client) =>
    client.old_secrets.filter(({ ends_at }) => ends_at.getTime() > clock());
  const isAmong = (digests: (Buffer | undefined)[], given: Buffer) =>
    digests.some((stored) => stored !== undefined && timingSafeEqual(stored, given));

  const demand =
    (read: typeof readClient) =>
    async (sql: Sql, id: string): Promise<Client> => {
      const client = await read(sql, id);
      if (!client) throw new NotFoundError(`no client has the id "${id}"`);
      return client;
    };
  const lock = demand(lockClient);

  async function save(tx: Sql, client: Client, newScopes: boolean): Promise<Client> {
    const catalog = await readApiCatalog(tx);
    checkApis(client, catalog);
    // Taking an API away is never held up by scopes that it leaves useless.
    if (newScopes) checkScopes(client, catalog);
    checkClient(client);
    checkStanding(client, catalog);
    await writeClient(tx, client);
    return client;
  }

  async function update(tx: Acting, id: string, patch: ClientPatch): Promise<Client> {
    const before = await lock(tx, id);
    const { client_secret: secret, ...fields } = patch;
    const client = { ...before, ...('disabled' in patch && { disabled_by_owner: false }), ...fields };
    const details = describeChange<Client>(before, fields, AUDITED);
    if ('client_secret' in patch) details.fields.push('client_secret');
    if (
      client.disabled_by_owner !== before.disabled_by_owner ||
      details.fields.some((field) => field !== 'document_expires_at')
    )
      await audit(tx, { action: 'client.updated', target: id, details });
    if ('client_secret' in patch || !usesSecret(client)) Object.assign(client, secretFields(id, secret));
    // Refresh tokens that a secret or a key has guarded so far must not start to work without it.
    const endsTokens = (client.disabled && !before.disabled) || (isPublic(client) && !isPublic(before));
    if (!endsTokens) return save(tx, client, 'scope' in patch);

    // With a new handle, the old tokens stay dead and new ones work.
    const saved = await save(tx, { ...client, handle: randomUUID() }, 'scope' in patch);
    await revokeTokens(tx, before);
    return saved;
  }

  async function remove(tx: Acting, id: string): Promise<void> {
    const client = await lock(tx, id);
    await revokeTokens(tx, client);
    await deleteClient(tx, id);
    await audit(tx, { action: 'client.removed', target: id, details: { client_name: client.client_name } });
  }

  return {
    list: readClients,
    find: readClient,
    get: demand(readClient),
    lock,
    update,
    remove,

    /** A developer's apps go with them. Those that were approved have other users, and pass to the administrators. */
    async removeAppsOf(tx: Acting, ownerId: string): Promise<void> {
      for (const app of await readClientsOf(tx, ownerId)) if (!app.verified) await remove(tx, app.client_id);
    },

    async add(
      tx: Acting,
      { client_secret: secret, ...fields }: ClientDefinition,
      standing: Partial<Standing> = {},
    ): Promise<Client> {
      const id = fields.client_id;
      if (!(await reserveClientId(tx, id)))
        throw new ConflictError(['client_id'], `a client or a user already has the id "${id}"`);
      const client: Client = {
        ...fields,
        source: 'administrator',
        verified: true,
        disabled_by_owner: false,
        ...standing,
        ...secretFields(id, secret),
        handle: randomUUID(),
        created_at: new Date(clock()),
      };
      const details = Object.fromEntries(
        [...AUDITED, 'source' as const].map((field) => [field, client[field]]),
      );
      await audit(tx, { action: 'client.created', target: id, details });
      return save(tx, client, true);
    },

    /**
     * Gives the new secret, which cannot be read again. The present one works for `keepOld` seconds more, and older
     * ones keep their time. With 0, all of them end at once.
     */
    async rotateSecret(tx: Acting, id: string, keepOld = 0): Promise<string> {
      const client = await lock(tx, id);
      const kept =
        keepOld > 0 && client.secret_digest
          ? [
              ...oldSecrets(client),
              { digest: client.secret_digest, ends_at: addSeconds(new Date(clock()), keepOld) },
            ]
          : [];
      if (kept.length > MAX_OLD_SECRETS)
        throw new InputError(
          [],
          `the client has ${MAX_OLD_SECRETS} old secrets that still work; end them first`,
        );
      const secret = randomSecret();
      await save(tx, { ...client, ...secretFields(id, secret, kept) }, false);
      await audit(tx, { action: 'client.secret_rotated', target: id, details: { keep_old: keepOld } });
      return secret;
    },

    async endOldSecrets(tx: Acting, id: string): Promise<Client> {
      await audit(tx, { action: 'client.old_secrets_ended', target: id });
      return save(tx, { ...(await lock(tx, id)), old_secrets: [] }, false);
    },

    /** The old secrets that still work. */
    oldSecrets,

    /** Whether it is the client's present secret. */
    hasSecret: (client: Client, secret: string): boolean =>
      isAmong([client.secret_digest], digest(client.client_id, secret)),

    /** Whether the client may authenticate with it. */
    acceptsSecret: (client: Client, secret: string): boolean =>
      isAmong(
        [client.secret_digest, ...oldSecrets(client).map((old) => old.digest)],
        digest(client.client_id, secret),
      ),
  };
}
