import { html } from 'htm/preact';
import type { ComponentChildren } from 'preact';
import type { ApiCatalog } from '../../../apis/api.ts';
import { type Client, usesSecret } from '../../../clients/client.ts';
import { type Kind, kindOf } from '../../../portal/kinds.ts';
import { sampleRequest } from '../../../portal/sample-request.ts';
import { code, hint, section } from '../../workspace/display.ts';
import { singlePageApp } from './browser.ts';
import { deviceInNode, nativeAppInNode, webAppInNode } from './node.ts';
import { codeFlowInShell, deviceFlowInShell } from './shell.ts';
import type { SnippetValues } from './values.ts';

const LANGUAGES = {
  shell: { title: 'Shell, with curl', usage: () => 'Paste it into a terminal.' },
  node: {
    title: 'Node, with openid-client',
    usage: () => [
      'Save it as ',
      code('app.mjs'),
      ', and run ',
      code('npm install openid-client && node app.mjs'),
      '.',
    ],
  },
  browser: {
    title: 'Browser, with no library',
    usage: ({ redirectUri }: SnippetValues) => ['Serve this page at ', code(redirectUri), ', and open it.'],
  },
};

const SNIPPETS: Record<Kind, [keyof typeof LANGUAGES, (values: SnippetValues) => string][]> = {
  web: [
    ['shell', codeFlowInShell],
    ['node', webAppInNode],
  ],
  spa: [
    ['browser', singlePageApp],
    ['shell', codeFlowInShell],
  ],
  native: [
    ['node', nativeAppInNode],
    ['shell', codeFlowInShell],
  ],
  device: [
    ['shell', deviceFlowInShell],
    ['node', deviceInNode],
  ],
};

export function quickStart(
  issuer: string,
  catalog: ApiCatalog,
  app: Client,
  secret: string | undefined,
): ComponentChildren {
  const { redirectUri, scopes } = sampleRequest(app, catalog);
  const values = {
    issuer,
    clientId: app.client_id,
    redirectUri,
    scope: scopes.join(' '),
    hasSecret: usesSecret(app),
    secret,
  };
  const secretNote =
    secret === undefined
      ? [' They read the secret from the environment variable ', code('CLIENT_SECRET'), '.']
      : ' On this page only, they hold the secret: keep them out of version control.';
  const snippets = SNIPPETS[kindOf(app)].map(
    ([language, write], i) =>
      html`<details class="snippet" name="snippet" open=${i === 0}>
        <summary>${LANGUAGES[language].title}</summary>
        ${hint(LANGUAGES[language].usage(values))}
        <pre><code id=${`snippet-${language}`}>${write(values)}</code></pre>
      </details>`,
  );
  return section(
    'Quick start',
    hint(
      'These get a token for this app as they stand. A click selects a whole snippet.',
      values.hasSecret && secretNote,
    ),
    snippets,
  );
}
