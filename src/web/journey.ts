import { type Client, isClientId } from '../clients/client.ts';
import { PATHS } from '../oidc/paths.ts';
import { PAGES } from './site.ts';

/** Where a user came from and is going, carried in the query from page to page and through mail. */
export interface Journey {
  /** One of our own pages, never another host's. */
  next?: string;
  /** The id of the client that sent them. */
  app?: string;
  /** Languages, as in `ui_locales`. */
  lang?: string;
}

const NEXT = new RegExp(
  `^((${PAGES.account}|${PAGES.developers}|${PAGES.admin})(/[\\w-]+)*|${PATHS.device})(\\?(token|user_code)=[\\w-]*)?$`,
);

/** Keeps only what is well-formed. */
export function readJourney(query: URLSearchParams): Journey {
  const take = (name: string, pattern: RegExp, max: number) => {
    const value = query.get(name) ?? '';
    return value.length <= max && pattern.test(value) ? value : undefined;
  };
  const app = query.get('app') ?? '';
  return {
    next: take('next', NEXT, 2000),
    app: isClientId(app) ? app : undefined,
    lang: take('lang', /^[\w -]+$/, 100),
  };
}

export function withQuery(url: string, query: object): string {
  const pairs = Object.entries(query).filter((pair): pair is [string, string] => typeof pair[1] === 'string');
  return pairs.length === 0
    ? url
    : `${url}${url.includes('?') ? '&' : '?'}${new URLSearchParams(pairs).toString()}`;
}

export const nameOf = ({ client_name, client_id, source }: Client): string =>
  client_name ?? (source === 'document' ? new URL(client_id).host : client_id);

/** The page at which a user can start again, if the client has one. We lead nobody to an unverified app's. */
export function homeOf({ client_uri, redirect_uris, verified }: Client): string | undefined {
  if (!verified) return undefined;
  const web = redirect_uris
    .map((uri) => new URL(uri))
    .find(({ protocol, port }) => protocol === 'https:' || (protocol === 'http:' && port !== ''));
  return client_uri ?? (web && `${web.origin}/`);
}
