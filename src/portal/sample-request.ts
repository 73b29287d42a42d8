import type { ApiCatalog } from '../apis/api.ts';
import type { Client } from '../clients/client.ts';
import { kindOf } from './kinds.ts';

/** The hosts on which a native app may choose its port. */
const LOCAL = /^http:\/\/(localhost|127\.0\.0\.1|\[::1\])([:/?]|$)/i;

export const isLocal = (uri: string): boolean => LOCAL.test(uri);

/** What the snippets and the test sign-in ask for. A token is for one API, by default the app's first. */
export function sampleRequest(app: Client, { scopes }: ApiCatalog, api = app.apis[0]) {
  const inBrowser = ['web', 'spa'].includes(kindOf(app));
  return {
    redirectUri: app.redirect_uris.find(isLocal) ?? app.redirect_uris[0] ?? '',
    scopes: app.scope.filter((name) =>
      name === 'offline_access' ? !inBrowser : (scopes.get(name)?.api.id ?? api) === api,
    ),
  };
}
