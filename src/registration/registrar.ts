import { randomUUID } from 'node:crypto';
import { readApiCatalog } from '../apis/api-store.ts';
import type { Acting } from '../audit/actor.ts';
import { describeChange } from '../audit/event.ts';
import { type Client, clientSchema, type Standing, usesSecret } from '../clients/client.ts';
import type { Clients } from '../clients/clients.ts';
import { IDENTITY } from '../clients/identity.ts';
import { randomSecret } from '../secret-file.ts';
import { forgetConsents } from '../tokens/consent-store.ts';
import { allowListed } from './allow-list.ts';

/** An app can change these and stay approved. Any other change could make it another app. */
const HARMLESS = ['contacts', 'software_version', 'require_pushed_authorization_requests'];

const DEFAULTS = clientSchema.parse({ client_id: 'any' });

export interface Registered {
  client: Client;
  /** Set if one was made. It cannot be read again. */
  secret: string | undefined;
}

export type Registrar = ReturnType<typeof createRegistrar>;

/** Makes and changes the apps that outsiders describe. Faults in their metadata are `InputError`s. */
export function createRegistrar(clients: Clients) {
  return {
    async register(
      tx: Acting,
      metadata: Record<string, unknown>,
      standing: Partial<Standing> & { source: Exclude<Standing['source'], 'administrator'> },
      client_id: string = randomUUID(),
    ): Promise<Registered> {
      const app = allowListed(metadata, await readApiCatalog(tx));
      const secret = usesSecret(app) ? randomSecret() : undefined;
      const definition = { ...DEFAULTS, ...app, client_id, client_secret: secret };
      return { client: await clients.add(tx, definition, { ...standing, verified: false }), secret };
    },

    /** Replaces all that the app has said. What an administrator has set besides stays. */
    async revise(
      tx: Acting,
      id: string,
      metadata: Record<string, unknown>,
      standing: Partial<Standing> = {},
    ): Promise<Registered> {
      const before = await clients.lock(tx, id);
      const app = allowListed(metadata, await readApiCatalog(tx));
      const secret = usesSecret(app) && !usesSecret(before) ? randomSecret() : undefined;
      const { fields } = describeChange<Partial<Client>>(before, app, []);
      if (IDENTITY.some((field) => fields.includes(field))) await forgetConsents(tx, id);

      const client = await clients.update(tx, id, {
        ...app,
        ...standing,
        ...(secret !== undefined && { client_secret: secret }),
        verified: before.verified && fields.every((field) => HARMLESS.includes(field)),
      });
      return { client, secret };
    },
  };
}
