import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { fileURLToPath } from 'node:url';
import { decode } from './agent.ts';
import { atEnd } from './cleanup.ts';
import { send } from './http.ts';
import { eventually } from './wait.ts';

const PROJECT = fileURLToPath(new URL('../..', import.meta.url));

/** The text of the `code` element with this id, on an agent's page. */
export function codeOn(page, id) {
  const text = new RegExp(`<code id="${id}"[^>]*>(.*?)</code>`, 's').exec(page.body)?.[1];
  return text && decode(text);
}

/** `language` is `shell`, `node` or `browser`. */
export const snippetOn = (page, language) => codeOn(page, `snippet-${language}`);

/** A redirect URI at which nothing listens yet. */
export async function freeCallback() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return `http://127.0.0.1:${port}/callback`;
}

/** Registers an app of a kind (`web`, `spa`, `native`, `device`) through the form, as the agent's user. */
export async function registerApp(agent, kind = 'web', fields = {}) {
  const redirectUri = fields.redirect_uris ?? (await freeCallback());
  const typed = { client_name: 'My app', redirect_uris: redirectUri, ...fields };
  const page = await (await agent.open(`developers/new/${kind}`)).submit(typed, 'Register');
  const id = codeOn(page, 'client-id');
  assert.ok(id, page.text);
  const path = `developers/apps/${id}`;
  return {
    id,
    secret: codeOn(page, 'secret'),
    redirectUri,
    page,
    path,
    open: (rest = '') => agent.open(path + rest),
  };
}

/**
 * Runs a shell or Node snippet as it is shown, and gives the tokens that it prints. `visit` gets the address that
 * the snippet asks its user to open, and gives the address at which the browser ends.
 */
export async function runSnippet(language, text, visit, env = {}) {
  const [command, ...options] =
    language === 'shell' ? ['sh', '-c'] : [process.execPath, '--input-type=module', '-e'];
  const child = spawn(command, [...options, text], { cwd: PROJECT, env: { PATH: process.env.PATH, ...env } });
  let isOver = false;
  child.on('close', () => (isOver = true));
  atEnd(() => child.kill());
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (data) => (output += data));
  child.stdin.on('error', () => undefined);

  async function printed(pattern) {
    await eventually(() => assert.ok(isOver || pattern.test(output), output));
    assert.match(output, pattern);
    return pattern.exec(output)[1];
  }

  try {
    child.stdin.end(`${await visit(await printed(/Open\b[^]*?(http:\/\/\S+)\s/))}\n`);
    return JSON.parse(await printed(/(\{\s*"access_token"[^}]*\})/));
  } finally {
    child.kill();
  }
}

/** A `visit` for `runSnippet`, in which a signed-in agent allows the app. It calls a callback that the snippet serves. */
export const allowingAs =
  (agent, { served = false } = {}) =>
  async (address) => {
    const login = new URL(address).pathname === '/login' ? await send(address) : undefined;
    let page = await agent.open(login?.headers.get('location') ?? address);
    if (page.url.pathname.endsWith('/device')) page = await page.submit({}, 'Continue');
    if (!page.leftFor) page = await page.submit({}, 'Allow');
    if (served)
      await send(page.leftFor, { headers: { cookie: login?.headers.get('set-cookie').split(';')[0] ?? '' } });
    return page.leftFor?.href ?? '';
  };

/** Registers a web app, and gets a token with its shell snippet. */
export async function appWithToken(agent, fields = {}) {
  const app = await registerApp(agent, 'web', fields);
  return { ...app, tokens: await runSnippet('shell', snippetOn(app.page, 'shell'), allowingAs(agent)) };
}
