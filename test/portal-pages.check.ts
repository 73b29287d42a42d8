import assert from 'node:assert/strict';
import { decodeJwt } from 'jose';
import { browserTest, enter, fitsNarrowScreen, isAccessible, press, sees } from './support/chromium.ts';
import { basic, listen, send } from './support/http.ts';
import { PASSWORD } from './support/sample.ts';
import { startSelfService } from './support/self-service.ts';
import { eventually } from './support/wait.ts';

const { gw, addUser } = await startSelfService();

/** The developer's own server, which serves `markup` at every address. */
async function startSite() {
  const site = { markup: '<link rel="icon" href="data:,"><main>Arrived</main>' };
  site.url = `${await listen((_, res) => res.setHeader('Content-Type', 'text/html').end(site.markup))}/callback`;
  return site;
}

async function signIn(page) {
  const { username } = await addUser();
  await page.goto(`${gw.issuer}/developers`);
  await enter(page, { username, password: PASSWORD });
}

async function register(page, kind, name, redirectUri = undefined) {
  await press(page, 'Register an app');
  await press(page, kind);
  await page.getByLabel('Name', { exact: true }).fill(name);
  if (redirectUri) await page.getByLabel('Redirect URIs', { exact: true }).fill(redirectUri);
  await page.getByLabel('notes:read').check();
  await press(page, 'Register');
  return page.innerText('#client-id');
}

browserTest("a single-page app's snippet gets a token in the browser", async (page) => {
  const site = await startSite();
  await signIn(page);
  const id = await register(page, 'Single-page app', 'In the browser', `${site.url}?a='</script>`);
  site.markup = await page.innerText('#snippet-browser');
  await page.goto(site.url);
  await press(page, 'Sign in');
  await press(page, 'Allow');
  const tokens = JSON.parse(await page.innerText('pre:not(:empty)'));
  assert.equal(decodeJwt(tokens.access_token).client_id, id);
});

browserTest('the pages of the portal pass axe in light and dark, and fit 320 px', async (page) => {
  async function look(name, text) {
    await sees(page, text);
    await isAccessible(page, name);
    await fitsNarrowScreen(page, `portal-${name}`);
  }
  const administer = (id, patch) => gw.edit((tx, { clients }) => clients.update(tx, id, patch));

  await signIn(page);
  await look('empty', /no apps yet/);
  await press(page, 'Register an app');
  await look('kinds', /What are you building/);
  await press(page, 'Web app');
  await look('register', /Redirect URIs/);
  await enter(page, { client_name: 'Recipe box' });
  await look('register-fault', /needs at least one address/);
  const web = await register(page, 'Web app', 'Recipe box', 'http://localhost:3000/callback');
  await look('secret', /Copy it now/);

  await press(page, 'Run a test sign-in');
  await press(page, 'Deny');
  await look('test-denied', /access_denied/);
  await press(page, 'Run it again');
  await press(page, 'Allow');
  await look('tokens', /ID token/);
  await press(page, 'Back to the app');
  await press(page, 'Make a new secret');
  await gw.token({ grant_type: 'refresh_token' }, basic(web, 'mistyped'));
  await send(
    `${gw.url}/connect/authorize?client_id=${web}&response_type=code&redirect_uri=http://localhost:3001/callback`,
  );
  await administer(web, { verified: true });
  await eventually(async () => {
    await press(page, 'Refresh');
    await sees(page, /in its port/);
  });
  await page.getByText('Node, with openid-client').click();
  await look('failures', /secret is wrong[^]*An old secret works/);
  await press(page, 'Edit');
  await page.getByText('Optional settings').click();
  await look('edit', /approval back/);

  await register(
    page,
    'Single-page app',
    'Notizverwaltung'.repeat(13),
    `https://app.example.com/${'long'.repeat(40)}`,
  );
  await look('spa', /Serve this page/);
  await press(page, 'Disable');
  await look('disabled', /You have disabled/);
  await press(page, 'Delete');
  await look('delete', /never works again/);
  await press(page, 'Delete this app');
  await look('delete-fault', /Tick the box/);

  const native = await register(page, 'Native app', 'Recipes for phones', 'http://127.0.0.1/callback');
  await look('native', /any free port/);
  await administer(native, { disabled: true });
  await page.reload();
  await look('suspended', /An administrator has disabled/);

  await register(page, 'Device app', 'Kitchen display');
  await look('device', /verification_uri_complete/);
  await press(page, 'Run a test sign-in');
  await press(page, 'Get the tokens');
  await look('device-test', /not approved yet/);
  const [tab] = await Promise.all([
    page.context().waitForEvent('page'),
    page.getByText('Approve the code').click(),
  ]);
  await tab.waitForLoadState();
  await press(tab, 'Continue');
  await press(tab, 'Allow');
  await tab.close();
  await press(page, 'Get the tokens');
  await sees(page, /Kitchen display signed you in/);

  await press(page, 'Your apps');
  await look('apps', /Recipe box[^]*Kitchen display/);
});
