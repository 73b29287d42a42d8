import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import express from 'express';
import { protect } from '../src/resource-server/express.ts';
import { createVerifier } from '../src/resource-server/index.ts';
import { browserTest, enter, press, sees } from './support/chromium.ts';
import { atEnd } from './support/cleanup.ts';
import { bearer, listen, send } from './support/http.ts';
import { runSnippet } from './support/portal.ts';
import { cli, succeeds } from './support/process.ts';
import { NOTES, PASSWORD } from './support/sample.ts';
import { startSelfService } from './support/self-service.ts';

const { gw, mailbox, newEmail } = await startSelfService();
const verifier = createVerifier({ issuer: gw.issuer, audience: NOTES });
atEnd(() => verifier.close());
const api = await listen(
  express().get('/notes', protect(verifier, { scopes: ['notes:read'] }), (_, res) => res.json([])),
);
const site = await listen((_, res) =>
  res.setHeader('Content-Type', 'text/html').end('<link rel="icon" href="data:,">Arrived'),
);

browserTest(
  'with no JavaScript, a new user signs up, registers an app and gets a token with its snippet, until an administrator disables the app',
  async (page) => {
    const email = newEmail();
    await page.goto(`${gw.issuer}/developers`);
    await press(page, 'Create an account');
    await enter(page, { email, password: PASSWORD });
    await page.goto((await mailbox.next(email)).link);
    for (const step of ['Confirm', 'Register an app', 'Web app']) await press(page, step);
    await page.getByLabel('Name', { exact: true }).fill('First app');
    await page.getByLabel('Redirect URIs', { exact: true }).fill(`${site}/callback`);
    await page.getByLabel('notes:read').check();
    await press(page, 'Register');

    const tokens = await runSnippet('shell', await page.innerText('#snippet-shell'), async (address) => {
      await page.goto(address);
      await press(page, 'Allow');
      return page.url();
    });
    const callApi = () => send(`${api}/notes`, { headers: bearer(tokens.access_token) });

    const printed = await succeeds(
      cli(['admin', 'link', '--json'], { env: { ...gw.env, GRANTWELL_ISSUER: gw.issuer } }),
    );
    // In the developer's browser, another user's sign-in would end theirs, and their token with it.
    await page.context().clearCookies();
    await page.goto(JSON.parse(printed).link);
    await enter(page, { username: 'root', password: PASSWORD });
    await press(page, 'Clients');
    await enter(page, { q: 'first' });
    await press(page, 'First app');
    assert.equal((await callApi()).status, 200);
    await press(page, 'Disable');
    await sees(page, /Disabled/);

    // One try, not a race with the clock: past this second the verifier has to ask before it answers.
    await sleep(1000);
    assert.deepEqual((await callApi()).body, { error: 'token_revoked' });
  },
  { javaScriptEnabled: false },
);
