import { html } from 'htm/preact';
import type { ComponentChildren } from 'preact';
import type { ApiCatalog } from '../../apis/api.ts';
import type { Parameters } from '../../oidc/parameters.ts';
import type { Description, Kind } from '../../portal/kinds.ts';
import { selfServiceScopes } from '../../registration/allow-list.ts';
import type { Fault } from '../views/parts.ts';
import { type Choice, type Control, controls, readControls, type Values } from '../workspace/controls.ts';

export const KIND_TEXTS: Record<Kind, { name: string; about: string; redirects?: string }> = {
  web: {
    name: 'Web app',
    about: 'Runs on a server, and keeps a secret there. Express, Django, Rails, ASP.NET.',
    redirects: 'https://app.example.com/callback, or http://localhost:3000/callback while you develop',
  },
  spa: {
    name: 'Single-page app',
    about: 'Runs in the browser, with no secret. React, Vue, Angular, plain JavaScript.',
    redirects: 'https://app.example.com/, or http://localhost:5173/ while you develop',
  },
  native: {
    name: 'Native app',
    about: 'Is installed on a phone or a computer, and opens the browser to sign in.',
    redirects: 'com.example.app:/callback, or http://127.0.0.1/callback, which stands for any port',
  },
  device: {
    name: 'Device app',
    about: 'Has no browser, and shows a code to enter elsewhere. TVs, command-line tools.',
  },
};

const OPENID_HINTS: Partial<Record<string, string>> = {
  profile: 'The user’s name and user name',
  email: 'The user’s email, and whether it is confirmed',
};

function scopeChoices(catalog: ApiCatalog): Choice[] {
  return selfServiceScopes(catalog)
    .filter((name) => name !== 'openid' && name !== 'offline_access')
    .map((value) => {
      const owned = catalog.scopes.get(value);
      const hint =
        owned && [owned.api.name ?? owned.api.id, owned.scope.description].filter(Boolean).join(': ');
      return { value, hint: hint ?? OPENID_HINTS[value] };
    });
}

/** The fields of one kind of app, both to register it and to edit it. */
export function appForm(kind: Kind, catalog: ApiCatalog) {
  const { redirects } = KIND_TEXTS[kind];
  const given = (list: (Control | false)[]) => list.filter((each) => each !== false);
  const main = given([
    { name: 'client_name', label: 'Name', hint: 'Users see it when they are asked to allow the app.' },
    redirects !== undefined && {
      name: 'redirect_uris',
      label: 'Redirect URIs',
      kind: 'lines',
      hint: `Where users return after signing in, one a line. For example ${redirects}.`,
    },
    {
      name: 'scope',
      label: 'Scopes',
      kind: 'checks',
      hint: 'What the app may ask a user for, besides openid.',
      choices: scopeChoices(catalog),
    },
    {
      name: 'refresh',
      label: 'Issue refresh tokens',
      kind: 'flag',
      hint: 'The app can then ask for offline_access too.',
    },
  ]);
  const more = given([
    redirects !== undefined && {
      name: 'post_logout_redirect_uris',
      label: 'Redirect URIs after signing out',
      kind: 'lines',
      hint: 'One a line.',
    },
    kind === 'spa' && {
      name: 'allowed_origins',
      label: 'More allowed origins',
      kind: 'lines',
      hint: 'Pages that may call the server as this app, one a line. The origins of the redirect URIs always may.',
    },
    { name: 'client_uri', label: 'Home page' },
    { name: 'policy_uri', label: 'Privacy policy', hint: 'The consent page links to it.' },
    { name: 'tos_uri', label: 'Terms of service', hint: 'The consent page links to them.' },
  ]);

  return {
    read: (fields: Parameters) => readControls([...main, ...more], fields) as Values & Description,

    show: (values: Values, fault: Fault | undefined): ComponentChildren => [
      controls(main, values, fault),
      html`<details open=${more.some(({ name }) => String(values[name] ?? '') !== '')}>
        <summary>Optional settings</summary>
        ${controls(more, values, fault)}
      </details>`,
    ],
  };
}
