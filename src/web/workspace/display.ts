import { html } from 'htm/preact';
import type { ComponentChildren, VNode } from 'preact';

export const section = (title: string, ...children: ComponentChildren[]): VNode =>
  html`<section>
    <h2>${title}</h2>
    ${children}
  </section>`;

export const hint = (...text: ComponentChildren[]): VNode => html`<p class="hint">${text}</p>`;

export const link = (text: ComponentChildren, url: string): VNode => html`<a href=${url}>${text}</a>`;

export const linkButton = (text: string, url: string, kind = ''): VNode =>
  html`<a class=${`button ${kind}`} href=${url}>${text}</a>`;

export const buttons = (...children: ComponentChildren[]): VNode =>
  html`<div class="buttons">${children}</div>`;

export const code = (text: string): VNode => html`<code>${text}</code>`;

/** Long lines wrap, so that nothing scrolls sideways. */
export const codeBlock = (text: string): VNode => html`<pre><code>${text}</code></pre>`;

export const badge = (text: string, tone: 'good' | 'warn' | 'bad' | '' = ''): VNode =>
  html`<span class=${`badge ${tone}`}>${text}</span>`;

/** The server cannot know the reader's time zone. */
export function time(date: Date | null | undefined, otherwise = 'Never'): ComponentChildren {
  const iso = date?.toISOString();
  return iso
    ? html`<time datetime=${iso}>${`${iso.slice(0, 10)} ${iso.slice(11, 16)} UTC`}</time>`
    : otherwise;
}

/** A pair without a value is left out. */
export const facts = (pairs: [name: string, value: ComponentChildren][]): VNode =>
  html`<dl class="facts">
    ${pairs.map(([name, value]) => value && [html`<dt>${name}</dt>`, html`<dd>${value}</dd>`])}
  </dl>`;

/** On a narrow screen each row becomes a block, with its headings beside its cells. */
export function table(headings: string[], rows: ComponentChildren[][], whenEmpty: string): VNode {
  if (rows.length === 0) return hint(whenEmpty);
  const row = (cells: ComponentChildren[]) =>
    html`<tr>
      ${cells.map((cell, i) => html`<td data-heading=${headings[i]}><div>${cell}</div></td>`)}
    </tr>`;
  return html`<table>
    <thead>
      <tr>
        ${headings.map((heading) => html`<th scope="col">${heading}</th>`)}
      </tr>
    </thead>
    <tbody>
      ${rows.map(row)}
    </tbody>
  </table>`;
}

export const shownOnce = (name: string, secret: string): VNode =>
  html`<div class="warning secret" role="status">
    <p><strong>${name}.</strong> Copy it now: it cannot be shown again.</p>
    <code id="secret">${secret}</code>
  </div>`;
