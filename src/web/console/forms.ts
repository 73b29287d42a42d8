import { createHash } from 'node:crypto';
import { html } from 'htm/preact';
import type { ComponentChildren, VNode } from 'preact';
import { InputError } from '../../errors.ts';
import type { Parameters } from '../../oidc/parameters.ts';
import { form, hidden } from '../views/parts.ts';
import type { Visit } from '../visit.ts';
import { type Control, controls, readControls, type Values } from '../workspace/controls.ts';
import { hint, section } from '../workspace/display.ts';
import type { After } from './kit.ts';

/** For an operation that adds something, where a field that was left empty takes its default. */
export const filledIn = (values: Record<string, unknown>): object =>
  Object.fromEntries(Object.entries(values).filter(([, value]) => value !== null));

/** The same for a value as it is stored and as a browser sends it back. */
function markOf(name: string, value: Values[string]): string {
  const text = Array.isArray(value) ? value.join('\n') : String(value || '');
  return createHash('sha256')
    .update(`${name} ${text.replaceAll('\r', '')}`)
    .digest('base64url')
    .slice(0, 16);
}

/** Reads a form of `editForm` for `changesIn`. */
export const readEdit =
  (list: Control[]) =>
  (fields: Parameters): Values => ({
    ...readControls(list, fields),
    shown: fields.shown ?? '',
  });

/** The fields that were changed in the form. The others must not undo what someone else has changed since. */
export const changesIn = ({ shown, ...typed }: Values): Values =>
  Object.fromEntries(
    Object.entries(typed).filter(([name, value]) => !textOf(shown).includes(markOf(name, value))),
  );

/** Shows what was typed if this is the form that was refused, and else what is stored. */
export function editForm(
  visit: Visit,
  path: string,
  list: Control[],
  {
    stored = {},
    after = {},
    button = 'Save',
    more,
  }: { stored?: Values; after?: After; button?: string; more?: ComponentChildren },
): VNode {
  const typed = list.every(({ name }) => after.typed && name in after.typed) ? after.typed : undefined;
  const shown = typed ? textOf(typed.shown) : list.map(({ name }) => markOf(name, stored[name])).join(' ');
  return form(visit, visit.url(path), [
    controls(list, typed ?? stored, typed && after.fault),
    hidden({ shown }),
    more,
    html`<button class="primary">${button}</button>`,
  ]);
}

/** Its handler calls `demandConfirmation`. */
export const removal = (visit: Visit, path: string, what: string, effect: string): VNode =>
  section(
    'Remove',
    hint(effect),
    form(visit, visit.url(path), [
      controls([{ name: 'confirm', label: `Yes, remove ${what}`, kind: 'flag' }], {}),
      html`<button class="danger">Remove</button>`,
    ]),
  );

export function demandConfirmation({ confirm }: Values): void {
  if (!confirm) throw new InputError([], 'tick the box to confirm');
}

export const textOf = (value: Values[string]): string => (typeof value === 'string' ? value : '');

export function readJson(name: string, value: Values[string]): unknown {
  try {
    return typeof value === 'string' ? JSON.parse(value) : null;
  } catch {
    throw new InputError([name], 'is not valid JSON');
  }
}
