import assert from 'node:assert/strict';
import { text } from 'node:stream/consumers';
import { decodeJwt } from 'jose';
import * as oidc from 'openid-client';
import { createNotesApi } from '#notes-api';
import { createWebApp } from '#web-app';
import { translator } from '../src/messages/catalogue.ts';
import { DAY, HOUR } from '../src/time.ts';
import { discover, startFlow } from './support/agent.ts';
import { browserTest, enter, fitsNarrowScreen, isAccessible, press, sees } from './support/chromium.ts';
import { databaseProxy } from './support/database-proxy.ts';
import { ok, startGrantwell } from './support/grantwell.ts';
import { listen, send } from './support/http.ts';
import { startMailbox } from './support/mailbox.ts';
import { NOTES, PASSWORD, publicClient, sampleSetup } from './support/sample.ts';
import { eventually, times } from './support/wait.ts';

const NEW_PASSWORD = 'another test-only phrase';
const SCOPE = 'openid profile notes:read notes:write';
const LONG_NAME = 'Notizverwaltung'.repeat(13);
const LOGO = `data:image/svg+xml;base64,${btoa(
  '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 8 8"><rect width="8" height="8" rx="2" fill="#e8590c"/><path d="M2 3h4M2 5h3" stroke="#fff" stroke-width=".7"/></svg>',
)}`;

// A client that sends the browser on from its callback, to another origin.
const arrivals = [];
const elsewhere = await listen((_, res) =>
  res.setHeader('Content-Type', 'text/html').end('<link rel="icon" href="data:,"><main>Arrived</main>'),
);
const partner = await listen(async (req, res) => {
  const { method, headers } = req;
  arrivals.push({ method, origin: headers.origin, url: new URL(req.url, partner), body: await text(req) });
  res.writeHead(303, { Location: elsewhere }).end();
});

const client = (id, client_name, fields = {}) =>
  publicClient(id, {
    client_name,
    grant_types: ['authorization_code', 'refresh_token', 'urn:ietf:params:oauth:grant-type:device_code'],
    redirect_uris: ['http://127.0.0.1/callback', 'https://notes.localhost/callback'],
    post_logout_redirect_uris: ['http://127.0.0.1/'],
    client_uri: `${partner}/`,
    first_party: false,
    ...fields,
  });
const user = (username) => ({
  username,
  email: `${username}@example.com`,
  email_verified: true,
  password: PASSWORD,
});
const policies = { policy_uri: `${partner}/privacy`, tos_uri: `${partner}/terms` };

const mailbox = await startMailbox();
const gw = await startGrantwell({
  smtpUrl: mailbox.url,
  setup: sampleSetup({
    clients: [
      client('example', 'Example app'),
      client('partner', 'Sample Notes', policies),
      client('long', LONG_NAME, policies),
      client('own', 'Our own app', {
        first_party: true,
        token_endpoint_auth_method: 'client_secret_post',
        client_secret: PASSWORD,
      }),
    ],
    users: ['forgetful', 'wary', 'sample-en', 'sample-de'].map(user),
  }),
});
const notesUrl = `${await listen(createNotesApi({ issuer: gw.issuer, audience: NOTES }))}/notes`;
const webApp = await listen(createWebApp({ issuer: gw.issuer, clientId: 'example', notesUrl }));
const [config, longConfig, ownConfig] = await Promise.all([
  discover(gw, 'partner'),
  discover(gw, 'long'),
  discover(gw, 'own', oidc.ClientSecretPost(PASSWORD)),
]);

// Only a public issuer can be without mail. The browser gets its pages from loopback, with their links rewritten.
const database = databaseProxy();
const closed = await startGrantwell({
  issuer: 'https://auth.example.com',
  setup: sampleSetup({ settings: { sign_up: 'closed' } }),
  through: database.through,
});
const closedUrl = await listen(async (req, res) => {
  const { status, headers, body } = await send(closed.url + req.url, {
    headers: { 'accept-language': req.headers['accept-language'] },
  });
  for (const name of ['content-type', 'content-security-policy'])
    res.setHeader(name, headers.get(name) ?? '');
  res.writeHead(status).end(body.replaceAll(closed.issuer, closedUrl));
});

const signIn = (page, username = 'sample', password = PASSWORD) => enter(page, { username, password });

async function openFlow(page, parameters = {}, app = config) {
  const flow = await startFlow(app, { redirect_uri: `${partner}/callback`, scope: SCOPE, ...parameters });
  await page.goto(flow.url.href);
  return flow;
}

async function arrival(page) {
  await page.waitForURL(`${elsewhere}/`);
  return arrivals.at(-1);
}

/** Trades the code that has reached the client for tokens. */
async function finish(flow, page) {
  const { url, body } = await arrival(page);
  await flow.finish({ url, leftFor: new URL(body && `?${body}`, url) });
}

async function openWebApp(page) {
  await page.goto(webApp);
  await press(page, 'Sign in');
}

async function useWebApp(page, username) {
  await openWebApp(page);
  await signIn(page, username);
  await press(page, 'Allow');
}

async function withClockAt(seconds, work) {
  gw.advance(seconds);
  try {
    return await work();
  } finally {
    gw.advance(-seconds);
  }
}

browserTest(
  'a newcomer signs up from the example app, confirms by mail, consents and keeps notes',
  async (page) => {
    await openWebApp(page);
    await press(page, 'Create an account');
    await enter(page, { email: 'newcomer@example.com', password: PASSWORD, name: '<i>sample</i>' });
    await page.goto((await mailbox.next('newcomer@example.com')).link);
    await press(page, 'Confirm');
    await sees(page, /Allow Example app[^]*Read your notes[^]*Change your notes/);
    await press(page, 'Allow');
    await sees(page, /Signed in as <i>sample<\/i>[^]*no notes/);

    await enter(page, { note: '<b>Milk</b> & tea' });
    const before = await page.innerText('code');
    await press(page, 'Refresh the token');
    assert.notEqual(await page.innerText('code'), before);
    await sees(page, /<b>Milk<\/b> & tea/);
    await isAccessible(page, 'the example app');
  },
);

browserTest('a user who forgot their password resets it by mail, and ends up in the app', async (page) => {
  await openWebApp(page);
  await press(page, 'Forgot your password?');
  await enter(page, { email: 'forgetful@example.com' });
  await page.goto((await mailbox.next('forgetful@example.com')).link);
  await enter(page, { password: NEW_PASSWORD });
  await enter(page, { password: NEW_PASSWORD });
  await press(page, 'Allow');
  await sees(page, /Signed in as forgetful/);
});

browserTest('the example app says so when the user cancels or denies', async (page) => {
  await openWebApp(page);
  await press(page, 'Cancel');
  await sees(page, /You denied this app access/);
  await press(page, 'Sign in');
  await signIn(page);
  await press(page, 'Deny');
  await sees(page, /You denied this app access/);
});

browserTest(
  'once a user withdraws its access, the API refuses the token of the example app',
  async (page) => {
    await useWebApp(page, 'wary');
    const account = await page.context().newPage();
    await account.goto(`${gw.issuer}/account`);
    await press(account, 'Withdraw access: Example app');
    await eventually(async () => {
      await account.goto(webApp);
      await sees(account, /The notes API refused this app.*revoked/);
    });
    await press(page, 'Refresh the token');
    await sees(page, /you withdrew the access/);
  },
);

browserTest(
  'the example app takes no form from another site, and its sign-out ends ours too',
  async (page) => {
    await useWebApp(page, 'sample');
    await page.goto(elsewhere);
    await page.setContent(`<form method="post" action="${webApp}/sign-out"><button>Send</button></form>`);
    await press(page, 'Send');
    await sees(page, /That form is not ours/);

    await page.goto(webApp);
    await press(page, 'Sign out');
    await sees(page, /You are not signed in/);
    await press(page, 'Sign in');
    await sees(page, /Email or user name/);
  },
);

browserTest('a device gets its tokens once the user has typed its code and agreed', async (page) => {
  const { verification_uri, user_code, device_code } = await oidc.initiateDeviceAuthorization(config, {
    scope: SCOPE,
  });
  await page.goto(verification_uri);
  await signIn(page);
  await enter(page, { user_code: user_code.toLowerCase() });
  await sees(page, new RegExp(user_code));
  await press(page, 'Allow');
  await sees(page, /Your device is connected/);
  const grant_type = 'urn:ietf:params:oauth:grant-type:device_code';
  await ok(gw.token({ grant_type, client_id: 'partner', device_code }));
});

browserTest(
  'a user signs in to the example app with JavaScript off',
  async (page) => {
    await useWebApp(page, 'sample');
    await sees(page, /Signed in as sample/);
  },
  { javaScriptEnabled: false },
);

for (const javaScriptEnabled of [true, false]) {
  browserTest(
    `form_post reaches the client with JavaScript ${javaScriptEnabled ? 'on' : 'off'}`,
    async (page) => {
      const flow = await openFlow(page, { response_mode: 'form_post' });
      await signIn(page);
      await press(page, 'Allow');
      if (!javaScriptEnabled) await press(page, 'Continue');
      const { method, origin, url } = await arrival(page);
      assert.deepEqual([method, origin, url.search], ['POST', gw.issuer, '']);
      await finish(flow, page);
    },
    { javaScriptEnabled },
  );
}

browserTest(
  "CSP lets the sign-in form lead to the client, and on to the client's other origin",
  async (page) => {
    const flow = await openFlow(page, {}, ownConfig);
    await signIn(page);
    await finish(flow, page);
  },
);

browserTest(
  'the consent page puts the focus on no button, so a second Enter gives no access',
  async (page) => {
    await openFlow(page);
    await signIn(page);
    await sees(page, /Allow Sample Notes/);
    assert.equal(await page.evaluate('document.activeElement.tagName'), 'BODY');
  },
);

browserTest('sign-in that is open in two tabs finishes in both', async (page) => {
  const tabs = [page, await page.context().newPage()];
  const flows = [await openFlow(tabs[0]), await openFlow(tabs[1])];
  for (const tab of tabs) await signIn(tab);
  for (const [i, tab] of tabs.entries()) {
    await press(tab, 'Allow');
    await finish(flows[i], tab);
  }
});

browserTest('a sign-in form that is sent hours later explains, and leads back to the app', async (page) => {
  await openFlow(page);
  await withClockAt(5 * HOUR, () => signIn(page));
  await sees(page, /Start again from the app/);
  await press(page, 'Back to Sample Notes');
  assert.equal((await arrival(page)).url.href, `${partner}/`);
});

browserTest(
  'a sign-in form that is sent again after Back explains, and leads back to the app',
  async (page) => {
    const flow = await openFlow(page, {}, ownConfig);
    await signIn(page);
    await finish(flow, page);
    await page.goBack();
    await signIn(page);
    await sees(page, /Start again from the app/);
    await press(page, 'Back to Our own app');
    assert.equal((await arrival(page)).url.href, `${partner}/`);
  },
);

browserTest('logout with an expired hint signs the user out and sends them back', async (page) => {
  const { id_token } = await withClockAt(-DAY, async () => {
    const { verifier } = await openFlow(page);
    await signIn(page);
    await press(page, 'Allow');
    const code = (await arrival(page)).url.searchParams.get('code');
    const request = {
      client_id: 'partner',
      code,
      code_verifier: verifier,
      redirect_uri: `${partner}/callback`,
    };
    return ok(gw.token({ grant_type: 'authorization_code', ...request }));
  });
  assert.ok(decodeJwt(id_token).exp < Date.now() / 1000);

  const logout = { id_token_hint: id_token, post_logout_redirect_uri: `${partner}/`, state: 'kept' };
  await page.goto(oidc.buildEndSessionUrl(config, logout).href);
  assert.equal((await arrival(page)).url.href, `${partner}/?state=kept`);
  await page.goto(`${gw.issuer}/account`);
  await sees(page, /Email or user name/);
});

browserTest('a logout that the user has to confirm also returns to the client', async (page) => {
  await openFlow(page);
  await signIn(page);
  await page.goto(oidc.buildEndSessionUrl(config, { post_logout_redirect_uri: `${partner}/` }).href);
  await press(page, 'Sign out');
  assert.equal((await arrival(page)).url.href, `${partner}/`);
});

// Between them, these visit every page. `look` takes a name for the page, and a text that it must show.
const TOURS = {
  async 'sign-in, consent and sign-out'({ page, app, username, look, click, open }) {
    await openFlow(page, {}, app);
    await look('sign-in', 'sign_in.title');
    await signIn(page, username, 'wrong');
    await look('sign-in-fault', 'fault.credentials');
    await times(10, () => gw.signIn({ username: `not-${username}` }));
    await signIn(page, `not-${username}`);
    await look('sign-in-throttled', 'fault.throttled');
    await signIn(page, username);
    await look('consent-on-device', 'consent.returns_to_device');
    const finished = page.url();
    await click('consent.allow');
    await page.goto(finished);
    await look('request-gone', 'error.expired_title');
    await openFlow(page, { redirect_uri: 'https://notes.localhost/callback', prompt: 'consent' }, app);
    await look('consent', 'consent.returns_to');

    // Without its script, the page stays to be looked at.
    await page.route('**/submit.js*', (route) => route.fulfill({ contentType: 'text/javascript', body: '' }));
    await openFlow(page, { response_mode: 'form_post' }, app);
    await click('consent.allow');
    await look('form-post', 'redirect.title');
    await open('/connect/logout');
    await look('sign-out', 'sign_out.text');
    await click('sign_out.submit');
    await look('signed-out', 'sign_out.done_title');
  },

  async 'sign-up and reset'({ page, username, look, click, open }) {
    const email = `new-${username}@example.com`;
    await open('/account/sign-up');
    await look('sign-up', 'sign_up.title');
    await enter(page, { email, password: 'short' });
    await look('sign-up-fault', 'fault.password_length');
    await enter(page, { password: PASSWORD });
    await look('sent', 'sent.title');
    const { link } = await mailbox.next(email);
    await page.goto(link);
    await look('confirm', 'confirm.title');
    await page.context().clearCookies();
    await click('confirm.submit');
    await look('stale-form', 'error.form_title');
    await click('error.form_again');
    await enter(page, { password: 'wrong' });
    await look('confirm-fault', 'fault.password_length');
    await enter(page, { password: PASSWORD });
    await page.goto(link);
    await look('dead-link', 'error.link_title');

    await open('/account/forgot');
    await enter(page, { email: 'no address' });
    await look('forgot-fault', 'fault.email_invalid');
    await enter(page, { email });
    await page.goto((await mailbox.next(email)).link);
    await look('reset', 'reset.choose_title');
    await enter(page, { password: NEW_PASSWORD });
    await look('sign-in-notice', 'done.reset');
  },

  async 'the device flow'({ page, app, username, look, click, open }) {
    const { user_code } = await oidc.initiateDeviceAuthorization(app, { scope: `${SCOPE} offline_access` });
    await open('/device');
    await signIn(page, username);
    await enter(page, { user_code: 'BBBB-BBBB' });
    await look('device-fault', 'fault.user_code');
    await enter(page, { user_code });
    await look('device-consent', 'consent.device');
    await click('consent.allow');
    await look('device-done', 'device.done_title');
  },

  async 'the account'({ page, username, look, click, open }) {
    await ok(gw.signIn({ username }));
    await open('/account');
    await signIn(page, username);
    await enter(page, { name: 'sample' });
    await look('account', 'done.profile');
    await enter(page, { name: 'x'.repeat(201) });
    await look('account-fault', 'fault.name_invalid');
    await click('account.change_password');
    await enter(page, { password: 'password' });
    await look('password-fault', 'fault.password_common');
    await open('/account/email');
    await look('email', 'account.change_email_intro');
    await enter(page, { email: `moved-${username}@example.com` });
    await page.goto((await mailbox.next(`moved-${username}@example.com`)).link);
    await look('email-confirm', 'confirm.change');
    await open('/account/data');
    await look('download', 'account.download_intro');
    await withClockAt(HOUR, () => open('/account/delete'));
    await look('sign-in-again', 'sign_in.again');
    await enter(page, { password: PASSWORD });
    await click('account.delete');
    await look('delete-fault', 'fault.confirm_missing');
    await page.check('[name=confirm]');
    await click('account.delete');
    await look('deleted', 'account.deleted_title');
  },

  async errors({ page, look, open }) {
    await open(`/connect/authorize?client_id=${LONG_NAME}`);
    await look('bad-request', 'error.request_title');
    await open('/no-such-page');
    await look('not-found', 'error.not_found_title');
    await page.goto(`${closedUrl}/account/sign-up`);
    await look('closed', 'error.closed');
    await page.goto(`${closedUrl}/account/forgot`);
    await look('no-mail', 'error.no_mail');

    database.cut();
    await page.goto(`${closedUrl}/connect/authorize?client_id=not-cached`).finally(database.mend);
    await look('unavailable', 'error.unavailable');
    await eventually(() => ok(send(`${closed.url}/health/ready`)));

    await open('/account');
    await gw.sql('alter table grantwell.consents rename to mislaid');
    await signIn(page).finally(() => gw.sql('alter table grantwell.mislaid rename to consents'));
    await look('server-error', 'error.server');
  },
};

for (const [language, app, promise, checks] of [
  ['en', config, 'pass axe in light and dark, and fit 320 px', [isAccessible, fitsNarrowScreen]],
  ['de', longConfig, 'fit 320 px in German, with a very long client name', [fitsNarrowScreen]],
]) {
  const t = translator({ language, messages: {}, branding: {} }, []);
  for (const [subject, tour] of Object.entries(TOURS)) {
    browserTest(
      `the pages of ${subject} ${promise}`,
      (page) =>
        tour({
          page,
          app,
          username: `sample-${language}`,
          open: (path) => page.goto(gw.issuer + path),
          click: (key) => press(page, t(key)),
          async look(name, key) {
            const [start] = t(key, { host: '\0', code: '\0', email: '\0', minutes: '\0' }).split('\0');
            const shown = await page.innerText('main');
            assert.ok(shown.includes(start), `${name} says: ${shown}`);
            for (const check of checks) await check(page, `${language}-${name}`);
          },
        }),
      { locale: language },
    );
  }
}

for (const [shade, color] of Object.entries({ light: '#fff3a0', dark: '#0b1020' })) {
  browserTest(
    `pages show the team's logo, and stay legible with a very ${shade} brand colour`,
    async (page) => {
      await gw.apply({ settings: { branding: { name: 'Sample', logo: LOGO, color } } });
      await openFlow(page);
      assert.ok(await page.evaluate('document.images[0].naturalWidth'));
      for (const check of [isAccessible, fitsNarrowScreen]) await check(page, `brand-${shade}-sign-in`);
      await signIn(page);
      for (const check of [isAccessible, fitsNarrowScreen]) await check(page, `brand-${shade}-consent`);
    },
  );
}
