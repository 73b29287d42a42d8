import type { RateLimit } from '../accounts/throttle.ts';
import { ADMIN_ROLE } from '../apis/admin-api.ts';
import { actAs, type Acting, type Actor } from '../audit/actor.ts';
import { readClientsOf } from '../clients/client-store.ts';
import { type Client, CLIENT_ID, isSelfRegistered, usesSecret } from '../clients/client.ts';
import type { Clients } from '../clients/clients.ts';
import type { Database } from '../db/database.ts';
import { InputError, NotFoundError } from '../errors.ts';
import type { Account } from '../host.ts';
import type { Registered, Registrar } from '../registration/registrar.ts';
import type { Settings } from '../settings/settings.ts';
import { addSeconds, type Clock, DAY, HOUR } from '../time.ts';
import type { Artifacts } from '../tokens/artifact-store.ts';
import { type Description, descriptionOf, kindOf, type Kind, metadataOf } from './kinds.ts';

export const DEVELOPER_ROLE = 'developer';
export const MAX_APPS = 20;
export const AN_HOUR = { registrations: 30, registrationsFromOneNetwork: 100, changes: 120, tries: 600 };

export const mayDevelop = ({ roles }: Account, { client_registration }: Settings): boolean =>
  client_registration === 'open' || roles.includes(DEVELOPER_ROLE) || roles.includes(ADMIN_ROLE);

export const isSuspended = (app: Client): boolean => app.disabled && !app.disabled_by_owner;

/** A form that makes a secret has come a second time, as it does when its reply is reloaded. */
export class AlreadySent extends Error {}

interface Parts {
  db: Database;
  clock: Clock;
  clients: Clients;
  registrar: Registrar;
  rateLimit: RateLimit;
  artifacts: Artifacts;
}

export type OwnApps = ReturnType<typeof appsOf>;

/** All that one developer can do to apps. Another's app is as absent as one that does not exist. */
export function appsOf(parts: Parts, developer: Actor & { id: string }) {
  const { db, clock, clients, registrar, rateLimit, artifacts } = parts;

  async function own(id: string, read: () => Promise<Client | undefined>): Promise<Client> {
    const app = CLIENT_ID.test(id) ? await read() : undefined;
    if (app?.owner_id !== developer.id || !isSelfRegistered(app)) throw new NotFoundError('no such app');
    return app;
  }

  /** Refused forms count here too, since each takes a connection and may wait for a lock. */
  async function transact<Result>(work: (tx: Acting) => Promise<Result>): Promise<Result> {
    await rateLimit({ what: `app forms ${developer.id}` }, AN_HOUR.tries, HOUR);
    return actAs(db, developer, work);
  }

  const change = <Result>(id: string, work: (tx: Acting, app: Client) => Promise<Result>): Promise<Result> =>
    transact(async (tx) => {
      const app = await own(id, () => clients.lock(tx, id));
      if (isSuspended(app))
        throw new InputError([], 'an administrator has disabled this app, and only they can change it now');
      return work(tx, app);
    });

  // Counted in the transaction, so that a refused form costs nothing. Disabling and deleting are not counted.
  const limit = (tx: Acting) => rateLimit({ what: `app changes ${developer.id}` }, AN_HOUR.changes, HOUR, tx);

  async function once(tx: Acting, formId: string | undefined): Promise<void> {
    if (formId === undefined) return;
    const until = addSeconds(new Date(clock()), DAY);
    if (!(await artifacts.consume('PortalForm', `${developer.id} ${formId}`, until, tx)))
      throw new AlreadySent();
  }

  return {
    list: async (): Promise<Client[]> => (await readClientsOf(db, developer.id)).filter(isSelfRegistered),

    get: (id: string): Promise<Client> => own(id, () => clients.find(db, id)),

    register: (kind: Kind, description: Description, formId?: string): Promise<Registered> =>
      transact(async (tx) => {
        await tx.lock(`apps of ${developer.id}`);
        await once(tx, formId);
        if ((await readClientsOf(tx, developer.id)).length >= MAX_APPS)
          throw new InputError([], `you have ${MAX_APPS} apps, which is the most allowed; delete one first`);
        await rateLimit({ what: `new apps ${developer.id}` }, AN_HOUR.registrations, HOUR, tx);
        const network = { what: 'new apps', address: developer.address };
        await rateLimit(network, AN_HOUR.registrationsFromOneNetwork, HOUR, tx);
        return registrar.register(tx, metadataOf(kind, description), {
          source: 'portal',
          owner_id: developer.id,
        });
      }),

    revise: (id: string, description: Description): Promise<{ lostApproval: boolean }> =>
      change(id, async (tx, app) => {
        await limit(tx);
        const metadata = {
          ...app,
          // Those that came from its old redirect URIs go with them.
          allowed_origins: descriptionOf(app).allowed_origins,
          ...metadataOf(kindOf(app), description),
          token_endpoint_auth_method: app.token_endpoint_auth_method,
        };
        const { client } = await registrar.revise(tx, id, metadata);
        return { lostApproval: app.verified && !client.verified };
      }),

    setDisabled: (id: string, disabled: boolean): Promise<Client> =>
      change(id, async (tx, app) => {
        if (app.disabled === disabled) return app;
        if (!disabled) await limit(tx);
        return clients.update(tx, id, { disabled, disabled_by_owner: disabled });
      }),

    remove: (id: string): Promise<void> => change(id, (tx) => clients.remove(tx, id)),

    rotateSecret: (id: string, keepOld: number, formId?: string): Promise<string> =>
      change(id, async (tx, app) => {
        if (!usesSecret(app)) throw new InputError([], 'this app has no secret');
        await once(tx, formId);
        await limit(tx);
        return clients.rotateSecret(tx, id, keepOld);
      }),

    endOldSecrets: (id: string): Promise<void> =>
      change(id, async (tx, app) => {
        if (app.old_secrets.length > 0) await clients.endOldSecrets(tx, id);
      }),
  };
}
