import assert from 'node:assert/strict';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';

import { translator } from '../src/messages/catalogue.ts';
import { de } from '../src/messages/de.ts';
import { en } from '../src/messages/en.ts';
import { PATHS } from '../src/oidc/paths.ts';
import { loadSetup } from '../src/setup/setup-file.ts';
import { PAGES } from '../src/web/site.ts';
import { discover, startFlow } from './support/agent.ts';
import { tempFolder } from './support/cleanup.ts';
import { send } from './support/http.ts';
import { NOTES, PASSWORD, publicClient, sampleSetup } from './support/sample.ts';
import { NEW_PASSWORD, shows, startSelfService } from './support/self-service.ts';

const markup = (where) => `"><x-${where} onclick='a'>&amp;$&{site}`;
const LOGO = '<svg xmlns="http://www.w3.org/2000/svg"/>';
const redirect_uri = 'https://planner.example/callback';

const setup = sampleSetup({
  settings: {
    branding: {
      name: markup('site'),
      color: '#aa2244',
      css: 'h1 { letter-spacing: 1px } /* </style><x-css> */',
      logo: `data:image/svg+xml;base64,${btoa(LOGO)}`,
    },
    messages: {
      en: { 'consent.withdraw': '<x-text>', 'mail.reset.text': '<x-mail> {link}' },
      de: { 'sign_in.title': 'Hereinspaziert' },
      fr: {
        'sign_in.title': 'Connexion',
        'scope.notes:read': 'Lire vos notes',
        'mail.reset.subject': 'Mot de passe',
      },
    },
  },
  clients: [
    publicClient('planner', {
      client_name: markup('client'),
      first_party: false,
      grant_types: ['authorization_code'],
      redirect_uris: [redirect_uri],
      client_uri: 'https://planner.example/"><x-home>',
      policy_uri: 'https://planner.example/"><x-policy>',
      apis: [NOTES],
    }),
  ],
});
setup.apis[0].scopes[0].description = markup('scope');

// The routes come from the router itself, so that a new one is tested without being listed here.

const { gw, mailbox, browser, addUser, findUser } = await startSelfService({ setup });

const planner = await discover(gw, 'planner');

const routes = (method) =>
  gw.routes
    .map((route) => route.split(' '))
    .filter(([each, path]) => each === method && !path.startsWith(PAGES.adminApi))
    .map(([, path]) => path.replace(/:\w+/g, 'x'));

/** These take no cookie, or only turn a client's POST into a GET. */
const takesNoForm = (path) =>
  path.startsWith(`${PAGES.api}/`) ||
  path.startsWith(PATHS.registration) ||
  [
    PATHS.token,
    PATHS.revocation,
    PATHS.introspection,
    PATHS.userinfo,
    PATHS.pushedRequest,
    PATHS.deviceAuthorization,
    PATHS.authorization,
    PATHS.logout,
  ].includes(path);
const FORMS = routes('POST').filter((path) => !takesNoForm(path));

const consent = async (agent, more = {}) =>
  agent.open((await startFlow(planner, { redirect_uri, scope: 'openid notes:read', ...more })).url);

test('every form refuses a missing or foreign token, and a foreign origin', async () => {
  assert.ok(
    [PAGES.signIn, PAGES.delete, PATHS.device, `${PATHS.interaction}/x`].every((path) =>
      FORMS.includes(path),
    ),
  );
  const [agent, user] = [browser(), await addUser()];
  const own = (await agent.signIn(user.email)).form().fields.form_token;
  const foreign = (await browser().open('account/sign-in')).form().fields.form_token;
  const fields = { id: 'all', user: user.id, confirm: 'yes', name: 'Changed', password: NEW_PASSWORD };
  const post = (from, path, token, headers = {}) =>
    from.open(path, { method: 'POST', headers, body: new URLSearchParams({ ...fields, ...token }) });

  for (const path of FORMS) {
    for (const page of await Promise.all([
      post(agent, path, {}),
      post(agent, `${path}?form_token=${own}`, {}),
      post(agent, path, { form_token: foreign }),
      post(browser(), path, { form_token: own }),
      post(agent, path, { form_token: own }, { origin: 'https://elsewhere.example' }),
      post(agent, path, { form_token: own }, { origin: 'null' }),
      post(agent, path, { form_token: own }, { 'sec-fetch-site': 'same-site' }),
    ]))
      assert.deepEqual([path, page.status, page.title], [path, 403, 'This form has expired']);
  }
  assert.deepEqual(await findUser(user.email), user);
  assert.equal((await agent.open('account')).title, 'Your account');

  const visitor = browser();
  const { form_token } = (await visitor.open('account/sign-in')).form().fields;
  for (const path of FORMS) assert.notEqual((await post(visitor, path, { form_token })).status, 403, path);
});

test('every page has a strict CSP, forbids framing, is not cached, and loads only from the issuer', async () => {
  const agent = browser();
  await agent.signIn();
  const pages = [await consent(agent), await agent.open('account/profile', { method: 'POST' })];
  for (const from of [agent, browser()]) for (const path of routes('GET')) pages.push(await from.open(path));
  const html = pages.filter(({ headers }) => /html/.test(headers.get('content-type')));
  assert.ok(html.length > routes('GET').length);

  for (const { url, status, headers, body } of html) {
    const policy = headers.get('content-security-policy');
    for (const directive of ["default-src 'none'", "base-uri 'none'", "frame-ancestors 'none'"])
      assert.ok(policy.split('; ').includes(directive), `${url.pathname}: ${policy}`);
    assert.doesNotMatch(policy, /unsafe|\*|https?:|script-src/);
    assert.deepEqual(
      ['x-frame-options', 'cache-control', 'referrer-policy', 'x-content-type-options'].map((name) =>
        headers.get(name),
      ),
      ['DENY', 'no-store', 'same-origin', 'nosniff'],
    );
    assert.ok(status < 500);
    assert.doesNotMatch(body, /<script|<style|<x-/);
    for (const [, source] of body.matchAll(/(?: src|<link [^>]*href)="([^"]*)"/g))
      assert.ok(source.startsWith(gw.issuer));
  }
});

test("markup in a name, a scope's description, a client or a catalogue stays text in pages", async () => {
  const [agent, user] = [browser(), await addUser({ name: markup('name'), username: markup('username') })];
  const signIn = await consent(agent, { login_hint: markup('hint') });
  assert.match(signIn.body, /value="&quot;(>|&gt;)&lt;x-hint/);
  const question = await signIn.submit({ username: user.email, password: PASSWORD });
  for (const text of [markup('client'), markup('scope'), '<x-text>'])
    assert.ok(question.text.includes(text), text);
  await question.submit({}, 'Allow');
  const account = await agent.open('account?app=planner&done=<x-done>');
  assert.match(account.body, /value="&quot;(>|&gt;)&lt;x-name/);
  for (const where of ['client', 'scope', 'username']) assert.ok(account.text.includes(markup(where)), where);
  for (const { body } of [signIn, question, account]) assert.doesNotMatch(body, /<x-/);
});

test('mail is plain text, in which markup stays as it was written, and takes its text from the catalogue', async () => {
  const [english, french] = await Promise.all(
    ['en', 'fr'].map(async (language) => {
      const { email } = await addUser();
      await (await browser({ 'accept-language': language }).open('account/forgot')).submit({ email });
      return mailbox.next(email);
    }),
  );
  assert.deepEqual([english.headers.get('content-type').value, english.html], ['text/plain', false]);
  assert.equal(english.subject, `Reset your password for ${markup('site')}`);
  assert.equal(english.text.trim(), `<x-mail> ${english.link}`);
  assert.equal(french.subject, 'Mot de passe');
});

test('the logo, colour and extra CSS are served by the issuer, and a logo cannot run scripts', async () => {
  const { body } = await browser().open('account/sign-in');
  const [style, logo] = await Promise.all(
    [/stylesheet" href="(.*?)"/, /<img src="(.*?)"/].map((at) => send(at.exec(body)[1])),
  );
  assert.ok(style.body.includes('#aa2244') && style.body.endsWith(setup.settings.branding.css));
  assert.deepEqual([logo.body, logo.headers.get('content-type')], [LOGO, 'image/svg+xml']);
  assert.match(logo.headers.get('content-security-policy'), /default-src 'none'.*sandbox/);
});

describe('the catalogues', () => {
  test('English and German have the same texts, with the same placeholders', () => {
    const placeholders = (catalogue) =>
      Object.fromEntries(
        Object.entries(catalogue).map(([key, text]) => [key, text.match(/\{.*?\}/g)?.sort()]),
      );
    assert.deepEqual(placeholders(de), placeholders(en));
  });

  test("a team's text wins over ours, a language can be added, and what it lacks is English", async () => {
    for (const [wanted, query, language, text] of [
      ['de-CH, en;q=0.8', '', 'de', /^Hereinspaziert.*Passwort/],
      ['ja, fr-CA;q=0.5', '', 'fr', /^Connexion.*Password/],
      ['de', '?ui_locales=ja+FR', 'fr', /^Connexion/],
      ['ja', '', 'en', /^Sign in/],
      ['constructor, __proto__;q=x,,', '?lang=toString', 'en', /^Sign in/],
    ]) {
      const page = await browser({ 'accept-language': wanted }).open(`account/sign-in${query}`);
      shows(page, 200, text);
      assert.ok(page.body.includes(`<html lang="${language}"`));
    }
    const agent = browser();
    await agent.signIn();
    assert.match((await consent(agent, { ui_locales: 'fr' })).text, /Lire vos notes/);
  });

  test("a regional catalogue falls back on its language, and others on the team's default", () => {
    const messages = { de: { 'site.name': 'Notizen' }, 'de-CH': { 'sign_in.title': 'Grüezi' } };
    const wording = { language: 'de', messages, branding: { name: 'Notes' } };
    const swiss = translator(wording, ['de-ch']);
    assert.deepEqual(
      [swiss('sign_in.title'), swiss('field.password'), swiss.site],
      ['Grüezi', 'Passwort', 'Notizen'],
    );
    assert.deepEqual(
      [translator(wording, ['ja']).language, translator(wording, ['en']).site],
      ['de', 'Notes'],
    );
  });
});

describe('in a setup file', () => {
  const folder = tempFolder();
  const file = join(folder, 'setup.yaml');
  mkdirSync(join(folder, 'art'));
  const files = {
    'logo.SVG': LOGO,
    'large.svg': LOGO.padEnd(257 * 1024),
    'empty.png': '',
    'renamed.png': LOGO,
  };
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, 'art', name), content);

  function load(...lines) {
    writeFileSync(file, ['settings:', ...lines.map((line, i) => `${'  '.repeat(i + 1)}${line}`)].join('\n'));
    return loadSetup(file);
  }

  test("a logo's path is relative to the file", async () => {
    const { setup: loaded } = await load('branding:', 'logo: art/logo.SVG');
    assert.equal(loaded.settings.definition.branding.logo, setup.settings.branding.logo);
  });

  test('a wrong key, placeholder, language, colour or logo is told with its file and line', async () => {
    for (const [lines, expected] of [
      [['messages:', 'en:', 'sign_in.titel: Hello'], /not a text that can be set.*"sign_in.title"/],
      [
        ['messages:', 'en:', 'sent.text: Sent to {mail}'],
        /has \{mail\}, but can use only \{site\}, \{email\}/,
      ],
      [['messages:', 'en:', 'sent.text: Sent to { email }'], /has \{ email \}, but/],
      [['messages:', 'en:', 'sent.text: Sent to {{email}}'], /has \{\{email\}\}, but/],
      [['messages:', 'en:', 'mail.reset.text: Click'], /must keep \{link\}/],
      [['messages:', 'en:', 'sign_in.title: ""'], /must not be empty/],
      [['messages:', 'pt_BR: {}'], /language tag such as/],
      [['language: German!'], /language tag such as/],
      [['branding:', 'colour: "#123456"'], /"color"/],
      [['branding:', 'color: #123456'], /in quotes/],
      [['branding:', 'color: "red; } * { display: none"'], /must be a colour/],
      [['branding:', 'logo: art/missing.png'], /art.missing\.png: no such file/],
      [['branding:', 'logo: art/logo.gif'], /SVG, PNG, JPEG or WebP/],
      [['branding:', 'logo: https://cdn.example/logo.png'], /must be the path/],
      [['branding:', 'logo: art/large.svg'], /at most 256 KiB/],
      [['branding:', 'logo: art/empty.png'], /empty\.png: is not a PNG file/],
      [['branding:', 'logo: art/renamed.png'], /renamed\.png: is not a PNG file/],
    ]) {
      await assert.rejects(
        load(...lines),
        ({ message }) => {
          assert.ok(message.startsWith(`${file}:${lines.length + 1}: settings.`), message);
          assert.match(message, expected);
          return true;
        },
        lines.join(' '),
      );
    }
  });
});
