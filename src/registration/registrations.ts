import { timingSafeEqual } from 'node:crypto';
import type { RateLimit } from '../accounts/throttle.ts';
import { actAs, acting, type Actor } from '../audit/actor.ts';
import { lockClient } from '../clients/client-store.ts';
import { type Client, CLIENT_ID } from '../clients/client.ts';
import type { Clients } from '../clients/clients.ts';
import type { Database, Sql } from '../db/database.ts';
import { InputError, OAuthError } from '../errors.ts';
import type { Vault } from '../keys/vault.ts';
import { randomSecret } from '../secret-file.ts';
import type { Policy } from '../settings/policy.ts';
import type { Clock } from '../time.ts';
import { createInitialTokens } from './initial-tokens.ts';
import { limitNetwork, limitOverall } from './limits.ts';
import type { Registered, Registrar } from './registrar.ts';

interface Parts {
  db: Database;
  vault: Vault;
  clock: Clock;
  clients: Clients;
  registrar: Registrar;
  rateLimit: RateLimit;
  policy: () => Promise<Policy>;
  /** Has this replica's caches follow at once, so that the client's next request meets its change. */
  catchUp: () => Promise<void>;
}

export interface Caller {
  address: string;
  /** The request's bearer token. */
  token: string | undefined;
}

/** Called once the request has been counted. */
type ReadMetadata = () => Promise<Record<string, unknown>>;

export type Registrations = ReturnType<typeof createRegistrations>;

/** RFC 6750 §3.1: the challenge names no error to a request without a token. */
const unauthorized = ({ token }: Caller, description: string) =>
  new OAuthError('invalid_token', description, {
    status: 401,
    headers: { 'WWW-Authenticate': token === undefined ? 'Bearer' : 'Bearer error="invalid_token"' },
  });

const forbidden = (description: string) => new OAuthError('access_denied', description, { status: 403 });

const asClient = (id: string, { address }: Caller): Actor => ({ kind: 'client', id, address });

/** RFC 7591 and RFC 7592. */
export function createRegistrations(parts: Parts) {
  const { db, vault, clock, clients, registrar, rateLimit, policy, catchUp } = parts;
  const initialTokens = createInitialTokens(vault, clock);
  const digest = (token: string) => vault.digest('registration-token', `access ${token}`);

  async function useInitialToken(tx: Sql, caller: Caller): Promise<string> {
    const id = caller.token === undefined ? undefined : await initialTokens.use(tx, caller.token);
    if (id === undefined)
      throw unauthorized(caller, 'registering takes an initial access token that has time and uses left');
    return id;
  }

  /** RFC 7592 §2: a client that does not exist gets the same answer as a wrong token. */
  async function ownClient(sql: Sql, id: string, caller: Caller, read = clients.find): Promise<Client> {
    const client = CLIENT_ID.test(id) ? await read(sql, id) : undefined;
    if (
      !client?.registration_digest ||
      !timingSafeEqual(client.registration_digest, digest(caller.token ?? ''))
    )
      throw unauthorized(caller, 'send the registration access token of this client');
    if (client.disabled) throw forbidden('an administrator has disabled this client');
    return client;
  }

  /** RFC 7592 §2.2. */
  function checkIdentity(client: Client, { client_id, client_secret }: Record<string, unknown>): void {
    if (client_id !== client.client_id) throw new InputError(['client_id'], "must be the client's own id");
    if (client_secret === undefined || client_secret === null) return;
    if (typeof client_secret !== 'string' || !clients.hasSecret(client, client_secret))
      throw new InputError(['client_secret'], 'cannot be chosen; send the present one, or none');
  }

  return {
    /** Gives the registration access token too, which cannot be read again. */
    async register(caller: Caller, readMetadata: ReadMetadata): Promise<Registered & { token: string }> {
      const { address } = caller;
      const mode = (await policy()).settings.client_registration;
      if (mode === 'closed') throw forbidden('registration is closed; ask an administrator for a client');
      await limitNetwork(rateLimit, 'registration', address);
      const metadata = await readMetadata();
      const token = randomSecret();

      return db.transaction(async (tx) => {
        const id = mode === 'token' ? await useInitialToken(tx, caller) : undefined;
        const registered = await registrar.register(
          acting(tx, { kind: 'anonymous', id, address }),
          metadata,
          {
            source: 'registration',
            registration_digest: digest(token),
          },
        );
        await limitOverall(rateLimit, 'registration', tx);
        return { ...registered, token };
      });
    },

    read: (id: string, caller: Caller): Promise<Client> => ownClient(db, id, caller),

    async replace(id: string, caller: Caller, readMetadata: ReadMetadata): Promise<Registered> {
      await limitNetwork(rateLimit, 'registration update', caller.address);
      // Before the lock too, so that only the client itself can take that.
      await ownClient(db, id, caller);
      const metadata = await readMetadata();
      const revised = await actAs(db, asClient(id, caller), async (tx) => {
        checkIdentity(await ownClient(tx, id, caller, lockClient), metadata);
        const result = await registrar.revise(tx, id, metadata);
        await limitOverall(rateLimit, 'registration update', tx);
        return result;
      });
      await catchUp();
      return revised;
    },

    async remove(id: string, caller: Caller): Promise<void> {
      await ownClient(db, id, caller);
      await actAs(db, asClient(id, caller), async (tx) => {
        await ownClient(tx, id, caller, lockClient);
        await clients.remove(tx, id);
      });
      await catchUp();
    },
  };
}
