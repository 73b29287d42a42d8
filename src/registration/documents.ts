import type { RateLimit } from '../accounts/throttle.ts';
import { actAs } from '../audit/actor.ts';
import { lockClient } from '../clients/client-store.ts';
import { type Client, isDocumentUrl } from '../clients/client.ts';
import type { Clients } from '../clients/clients.ts';
import type { Database } from '../db/database.ts';
import { InputError, OAuthError } from '../errors.ts';
import type { Logger } from '../log.ts';
import { fetchGuarded, OutboundError } from '../outbound/fetch.ts';
import type { Policy } from '../settings/policy.ts';
import { addSeconds, type Clock, MINUTE } from '../time.ts';
import { lifetimeOf, parseDocument } from './document.ts';
import { limitNetwork, limitOverall } from './limits.ts';
import type { Registrar } from './registrar.ts';

const MAX_DOCUMENT_BYTES = 16 * 1024;
/** Reached only while a document fails, since one that is read is kept. */
const RETRIES_A_MINUTE = 30;

interface Parts {
  issuer: string;
  db: Database;
  clock: Clock;
  log: Logger;
  clients: Clients;
  registrar: Registrar;
  rateLimit: RateLimit;
  policy: () => Promise<Policy>;
  findClient: (id: string) => Promise<Client | undefined>;
  catchUp: () => Promise<void>;
}

/**
 * If the id is the URL of a metadata document, sees to it that the stored client is what the document says. It
 * throws if that cannot be. A client that is not stored yet is fetched only with `mayAdd`.
 */
export type LoadDocument = (id: string, request: { address: string; mayAdd: boolean }) => Promise<void>;

export function createDocumentLoader(parts: Parts): LoadDocument {
  const { issuer, db, clock, log, clients, registrar, rateLimit, policy, findClient, catchUp } = parts;
  const underWay = new Map<string, Promise<void>>();
  const isFresh = (client: Client | undefined) => (client?.document_expires_at?.getTime() ?? 0) > clock();

  async function limit(id: string, address: string, known: boolean): Promise<void> {
    await limitNetwork(rateLimit, known ? 'known document' : 'new document', address);
    // A flood of new URLs must not stop the apps that are in use.
    if (known) await rateLimit({ what: `document ${id}` }, RETRIES_A_MINUTE, MINUTE);
    else await limitOverall(rateLimit, 'new document');
  }

  async function fetchAndStore(id: string, address: string, listedHosts: string[]): Promise<void> {
    const { text, headers } = await fetchGuarded(new URL(id), { listedHosts, maxBytes: MAX_DOCUMENT_BYTES });
    const metadata = parseDocument(id, text);
    const standing = { document_expires_at: addSeconds(new Date(clock()), lifetimeOf(headers, clock())) };

    await actAs(db, { kind: 'client', id, address }, async (tx) => {
      // Replicas may fetch at once, and a new client has no row to queue on. The first one's reading stands.
      await tx.lock(`document ${id}`);
      const stored = await lockClient(tx, id);
      if (!stored) await registrar.register(tx, metadata, { ...standing, source: 'document' }, id);
      else if (!stored.disabled && !isFresh(stored)) await registrar.revise(tx, id, metadata, standing);
    });
  }

  function refresh(id: string, address: string, listedHosts: string[], known: boolean): Promise<void> {
    const work =
      underWay.get(id) ??
      limit(id, address, known)
        .then(() => fetchAndStore(id, address, listedHosts))
        .catch((error: unknown) => {
          if (!(error instanceof OutboundError || error instanceof InputError)) throw error;
          log.info({ host: new URL(id).host, detail: error.message }, 'a metadata document was refused');
          throw refusal(error, known);
        })
        .finally(() => underWay.delete(id));
    underWay.set(id, work);
    return work;
  }

  return async (id, { address, mayAdd }) => {
    if (!isDocumentUrl(id)) return;
    const { settings, apis } = await policy();
    if (!settings.client_metadata_documents || isFresh(await findClient(id))) return;
    // Its ID tokens would have that API, or us, as their audience.
    if (apis.has(id) || id === issuer) return;

    const stored = await clients.find(db, id);
    if (stored ? stored.disabled : !mayAdd) return;
    const known = stored !== undefined;
    if (!isFresh(stored)) await refresh(id, address, settings.outbound_hosts, known);
    if (known) await catchUp();
  };
}

function refusal(error: OutboundError | InputError, known: boolean): OAuthError {
  const detail = error.message;
  if (error instanceof InputError)
    return new OAuthError('invalid_client', `the metadata document at client_id is refused: ${detail}`, {
      detail,
    });

  // A client that hears invalid_client throws its tokens away, which an outage of its host does not call for.
  const { status = 503 } = error;
  if (known && (status >= 500 || status === 429)) {
    return new OAuthError(
      'temporarily_unavailable',
      'the metadata document at client_id cannot be fetched now',
      {
        status: 503,
        headers: { 'Retry-After': '10' },
        detail,
      },
    );
  }
  return new OAuthError(
    'invalid_client',
    `the metadata document at client_id cannot be fetched; it must come promptly from a public address, with status 200 and at most ${MAX_DOCUMENT_BYTES} bytes`,
    { detail },
  );
}
