import { html } from 'htm/preact';
import { InputError } from '../../errors.ts';
import type { Parameters } from '../../oidc/parameters.ts';
import { AlreadySent } from '../../portal/apps.ts';
import { clearFailures } from '../../portal/failure-store.ts';
import { descriptionOf, kindOf } from '../../portal/kinds.ts';
import { nameOf } from '../journey.ts';
import { PAGES } from '../site.ts';
import { checkbox, type Fault, form, submit } from '../views/parts.ts';
import type { Values } from '../workspace/controls.ts';
import { buttons, linkButton } from '../workspace/display.ts';
import { tryForm } from '../workspace/frame.ts';
import { appForm } from './app-form.ts';
import { OVERLAP, showApp } from './app-page.ts';
import { appPath, type Done, goTo, type Owner, showPortal } from './common.ts';

/** For a button on the app's page. */
const press = (owner: Owner, done: Done, work: (id: string) => Promise<unknown>): Promise<void> =>
  tryForm(
    owner.visit,
    (fault) => showApp(owner, { fault }),
    async () => {
      await work(owner.app.client_id);
      goTo(owner.visit, appPath(owner.app.client_id), done);
    },
  );

export const disable = (owner: Owner) => press(owner, 'disabled', (id) => owner.apps.setDisabled(id, true));
export const enable = (owner: Owner) => press(owner, 'enabled', (id) => owner.apps.setDisabled(id, false));
export const endOldSecrets = (owner: Owner) => press(owner, 'ended', owner.apps.endOldSecrets);
export const forgetFailures = (owner: Owner) =>
  press(owner, 'cleared', (id) => clearFailures(owner.visit.site.db, id));

export async function rotateSecret(owner: Owner, { keep_old: overlap, form_id }: Parameters): Promise<void> {
  const { visit, apps, app } = owner;
  await tryForm(
    visit,
    (fault) => showApp(owner, { fault, overlap }),
    async () => {
      if (!OVERLAP.choices.some(({ value }) => value === overlap))
        throw new InputError([OVERLAP.name], 'must be one of the times offered');
      const secret = await apps.rotateSecret(app.client_id, Number(overlap), form_id);
      await showApp({ ...owner, app: await apps.get(app.client_id) }, { secret });
    },
  ).catch((error: unknown) => {
    if (!(error instanceof AlreadySent)) throw error;
    goTo(visit, appPath(app.client_id), 'repeated');
  });
}

const cancel = ({ visit, app }: Owner) => linkButton('Cancel', visit.url(appPath(app.client_id)));

async function showEditor(owner: Owner, values: Values, fault?: Fault): Promise<void> {
  const { visit, app } = owner;
  showPortal(visit, {
    title: `Edit ${nameOf(app)}`,
    fault,
    body: [
      app.verified &&
        html`<p class="warning">
          Any change here takes the app’s approval back. Until an administrator approves it again, users are
          told that it is unverified, and its tokens carry no roles or custom claims.
        </p>`,
      form(visit, visit.url(appPath(app.client_id, '/edit')), [
        appForm(kindOf(app), await visit.site.policy()).show(values, fault),
        buttons(submit('Save'), cancel(owner)),
      ]),
    ],
  });
}

export const showEdit = (owner: Owner): Promise<void> => showEditor(owner, descriptionOf(owner.app));

export async function edit(owner: Owner, fields: Parameters): Promise<void> {
  const { visit, apps, app } = owner;
  const values = appForm(kindOf(app), await visit.site.policy()).read(fields);
  await tryForm(
    visit,
    (fault) => showEditor(owner, values, fault),
    async () => {
      const { lostApproval } = await apps.revise(app.client_id, values);
      goTo(visit, appPath(app.client_id), lostApproval ? 'unapproved' : 'saved');
    },
  );
}

function showConfirmation(owner: Owner, fault?: Fault): void {
  const { visit, app } = owner;
  showPortal(visit, {
    title: `Delete ${nameOf(app)}?`,
    fault,
    body: [
      html`<p>
        Its tokens are revoked at once, and its client id never works again. To stop it for a while, disable
        it instead.
      </p>`,
      form(visit, visit.url(appPath(app.client_id, '/delete')), [
        checkbox('confirm', 'I understand that this cannot be undone', fault),
        buttons(html`<button class="danger">Delete this app</button>`, cancel(owner)),
      ]),
    ],
  });
}

export function showDelete(owner: Owner): void {
  showConfirmation(owner);
}

export const remove = (owner: Owner, { confirm }: Parameters): Promise<void> =>
  tryForm(
    owner.visit,
    (fault) => {
      showConfirmation(owner, fault);
    },
    async () => {
      if (confirm === undefined) throw new InputError(['confirm'], 'Tick the box to delete the app.');
      await owner.apps.remove(owner.app.client_id);
      goTo(owner.visit, PAGES.developers, 'deleted');
    },
  );
