import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import * as oidc from 'openid-client';
import { hashPassword } from '../../src/accounts/passwords.ts';
import { userSchema } from '../../src/accounts/user.ts';
import { actAs } from '../../src/audit/actor.ts';
import { discover, newAgent, startFlow } from './agent.ts';
import { startGrantwell, TESTER } from './grantwell.ts';
import { startMailbox } from './mailbox.ts';
import { PASSWORD, SAMPLE_ENV } from './sample.ts';
import { eventually } from './wait.ts';

export const NEW_PASSWORD = 'test-only phrase that is new';
export const AT_ONCE = { concurrency: true };

/** A server that sends mail, for tests that run side by side, each with its own users and network address. */
export async function startSelfService(options = {}) {
  const mailbox = await startMailbox();
  const gw = await startGrantwell({ smtpUrl: mailbox.url, trustProxy: 1, ...options });
  let count = 0;
  const newEmail = () => `person${++count}@example.com`;
  // The addresses are only written in a header, from the range kept for documentation.
  const newNetwork = () => ({ 'x-forwarded-for': `2001:db8:${++count}::1` });
  const browser = (headers = {}) => newAgent(gw, { ...newNetwork(), ...headers });

  return {
    gw,
    mailbox,
    newEmail,
    newNetwork,
    browser,

    async addUser(fields = {}) {
      const email = newEmail();
      const defaults = {
        id: randomUUID(),
        username: `name${count}`,
        email,
        email_verified: true,
        password: PASSWORD,
      };
      const user = userSchema.parse({ ...defaults, ...fields });
      // Before the transaction, or tests that start together hold the whole pool while they queue for the hash.
      const hash = user.password && (await hashPassword(gw.core.vault, user.id, user.password));
      return actAs(gw.core.db, TESTER, (tx) => gw.core.users.add(tx, user, hash));
    },
    findUser: (name) => gw.core.users.find(gw.core.db, name),
    changeUser: ({ id }, fields) => actAs(gw.core.db, TESTER, (tx) => gw.core.users.update(tx, id, fields)),

    /** The subjects of the unread mail to an address, once all that is queued now has been sent. */
    async subjectsTo(address) {
      const [{ last }] = await gw.sql('select coalesce(max(id), 0) as last from grantwell.deliveries');
      await eventually(async () =>
        assert.deepEqual(
          await gw.core.db.query('select from grantwell.deliveries where id <= $1', [last]),
          [],
        ),
      );
      return mailbox.unread
        .filter(({ recipients }) => recipients.includes(address))
        .map(({ subject }) => subject);
    },

    /** Has the sample's web app send a browser to sign in. */
    async fromWebApp(agent, parameters = {}) {
      const config = await discover(gw, 'web', oidc.ClientSecretBasic(SAMPLE_ENV.WEB_SECRET));
      const redirect_uri = 'https://notes.example.com/callback';
      const flow = await startFlow(config, { redirect_uri, scope: 'openid email', ...parameters });
      return { ...flow, page: await agent.open(flow.url) };
    },

    /** Sends a page's form 8 times at once, half of them to each replica. Gives the statuses, sorted. */
    async race(agent, page, typed) {
      const { action, fields } = page.form();
      const cookie = [...agent.cookies.values()].map(({ pair }) => pair).join('; ');
      const post = async (_, i) => {
        const { status } = await fetch(action.replace(gw.issuer, gw.replicas[i % 2].url), {
          method: 'POST',
          redirect: 'manual',
          headers: { cookie, ...newNetwork() },
          body: new URLSearchParams({ ...fields, ...typed }),
        });
        return status;
      };
      return (await Promise.all(Array.from({ length: 8 }, post))).sort();
    },
  };
}

export const tokenOf = (link) => new URL(link).searchParams.get('token');

/** All of a reply that could tell one email from another. */
export function outline({ status, headers, body }, email) {
  const varying = ['date', 'content-length', 'set-cookie', 'retry-after', 'x-request-id'];
  return {
    status,
    headers: [...headers].map(([name, value]) => (varying.includes(name) ? name : `${name}: ${value}`)),
    body: JSON.stringify(body).replaceAll(email, 'EMAIL'),
  };
}

export function shows(page, status, text) {
  assert.match(page.text, text);
  assert.equal(page.status, status);
}
