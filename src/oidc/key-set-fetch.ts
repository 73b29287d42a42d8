import Provider from 'oidc-provider';
import { isSelfRegistered } from '../clients/client.ts';
import { usableKeys } from '../clients/key-set.ts';
import { fetchGuarded } from '../outbound/fetch.ts';
import { MINUTE } from '../time.ts';
import type { Services } from './services.ts';

export const MAX_KEY_SET_BYTES = 64 * 1024;
/** Anyone can make us look for a client's keys, so a URL that has failed is left alone for this long. */
const PAUSE_MS = 2000;
/** An outsider's URL may answer 200 with something that is no key set, which the provider does not keep. */
const FETCHES_A_MINUTE = 60;

/** The provider's `fetch`, which it uses for a client's `jwks_uri` alone. It keeps a good answer for a minute itself. */
export function keySetFetch({ clock, findClient, policy, rateLimit }: Services): typeof fetch {
  const failedAt = new Map<string, number>();

  async function fetchForOutsider(url: URL, clientId: string): Promise<Response> {
    await rateLimit({ what: `key set ${clientId}` }, FETCHES_A_MINUTE, MINUTE);
    const listedHosts = (await policy()).settings.outbound_hosts;
    const { text } = await fetchGuarded(url, { listedHosts, maxBytes: MAX_KEY_SET_BYTES });
    return Response.json(usableKeys(JSON.parse(text)));
  }

  return async (input, options) => {
    const url = new URL(input instanceof Request ? input.url : input);
    const client = await findClient(Provider.ctx?.oidc.client?.clientId ?? '');
    if (!client) throw new Error('the jwks_uri belongs to no client');

    // By client, or an outsider could name another client's URL and have it paused.
    const key = `${client.client_id} ${url.href}`;
    for (const [each, at] of failedAt) if (clock() - at >= PAUSE_MS) failedAt.delete(each);
    if (failedAt.has(key)) throw new Error('the jwks_uri failed a moment ago');

    const reply = isSelfRegistered(client)
      ? fetchForOutsider(url, client.client_id)
      : // The provider's dispatcher refuses private addresses. An administrator sets this URL, and may mean one.
        fetch(url, { ...options, dispatcher: undefined, redirect: 'manual' } as RequestInit);
    const note = () => failedAt.set(key, clock());
    reply.then(({ ok }) => ok || note(), note);
    return reply;
  };
}
