import { html } from 'htm/preact';
import type { ComponentChildren, VNode } from 'preact';
import type { Parameters } from '../../oidc/parameters.ts';
import { type Fault, form, hidden } from '../views/parts.ts';
import type { Visit } from '../visit.ts';
import { sentence } from './frame.ts';

export interface Choice {
  value: string;
  /** Default: the value. */
  label?: string;
  hint?: string;
}

/** One field of a form. `lines` and `checks` hold a list of texts, `flag` a boolean, and the rest a text. */
export interface Control {
  name: string;
  label: string;
  kind?: 'text' | 'password' | 'area' | 'lines' | 'flag' | 'select' | 'radios' | 'checks';
  hint?: string;
  choices?: Choice[];
}

/** A field that was left empty is null. */
export type Values = Record<string, string | string[] | boolean | null | undefined>;

/** What a form has sent, in the shape that `controls` shows again. */
export function readControls(list: Control[], fields: Parameters): Values {
  function read({ name, kind, choices = [] }: Control): Values[string] {
    const text = fields[name] ?? '';
    if (kind === 'flag') return text !== '';
    if (kind === 'checks')
      return choices.map(({ value }) => value).filter((value) => fields[`${name}:${value}`]);
    if (kind === 'lines') return text.split(/[\r\n]+/).flatMap((line) => line.trim() || []);
    return (kind === 'password' ? text : text.trim()) || null;
  }
  return Object.fromEntries(list.map((control) => [control.name, read(control)]));
}

export const controls = (list: Control[], values: Values, fault?: Fault): VNode[] =>
  list.map((each) => control(each, values[each.name], fault?.field === each.name ? fault.text : undefined));

function control(spec: Control, value: Values[string], error: string | undefined): VNode {
  const { name, label, kind, hint } = spec;
  const notes = [hint && `${name}-hint`, error && `${name}-error`].filter(Boolean).join(' ') || undefined;
  const hintLine = hint && html`<p class="hint" id=${`${name}-hint`}>${hint}</p>`;
  const errorLine = error && html`<p class="fault" id=${`${name}-error`}>${sentence(error)}</p>`;

  if (kind === 'flag')
    return html`<div class="field">
      ${option('checkbox', name, { value: 'yes', label, hint }, value === true)}${errorLine}
    </div>`;
  if (kind === 'radios' || kind === 'checks') {
    const options = spec.choices?.map((choice) =>
      kind === 'radios'
        ? option('radio', name, choice, value === choice.value)
        : option(
            'checkbox',
            `${name}:${choice.value}`,
            choice,
            Array.isArray(value) && value.includes(choice.value),
          ),
    );
    return html`<fieldset class="field" aria-describedby=${notes}>
      <legend>${label}</legend>
      ${hintLine}${options}${errorLine}
    </fieldset>`;
  }
  const attributes = {
    id: name,
    name,
    autofocus: error !== undefined,
    'aria-invalid': error && 'true',
    'aria-describedby': notes,
  };
  return html`<div class="field">
    <label for=${name}>${label}</label>${hintLine}${input(spec, value, attributes)}${errorLine}
  </div>`;
}

function input({ kind, choices = [] }: Control, value: Values[string], attributes: object): VNode {
  const text = Array.isArray(value) ? value.join('\n') : typeof value === 'string' ? value : '';
  const verbatim = { ...attributes, autocapitalize: 'none', spellcheck: 'false' };
  if (kind === 'select') {
    const options = choices.map(
      (each) =>
        html`<option value=${each.value} selected=${each.value === text}>
          ${each.label ?? each.value}
        </option>`,
    );
    return html`<select ...${attributes}>
      ${options}
    </select>`;
  }
  if (kind === 'area' || kind === 'lines') {
    const rows = Math.min(Math.max(text.split('\n').length + 1, 2), 16);
    return html`<textarea rows=${rows} value=${text} ...${verbatim} />`;
  }
  return kind === 'password'
    ? html`<input type="password" autocomplete="new-password" ...${attributes} />`
    : html`<input type="text" autocomplete="off" value=${text} ...${verbatim} />`;
}

const option = (
  type: string,
  name: string,
  { value, label = value, hint }: Choice,
  checked: boolean,
): VNode =>
  html`<label class="option">
    <input type=${type} name=${name} value=${value} checked=${checked} />
    <span>${label}${hint && html`<small>${hint}</small>`}</span>
  </label>`;

/** A form that is one button. Where a list has many of one text, `label` tells them apart. */
export const actionButton = (
  visit: Visit,
  path: string,
  text: string,
  { fields = {}, kind, label }: { fields?: Parameters; kind?: 'primary' | 'danger'; label?: string } = {},
): ComponentChildren =>
  form(visit, visit.url(path), [
    hidden(fields),
    html`<button class=${kind} aria-label=${label}>${text}</button>`,
  ]);
