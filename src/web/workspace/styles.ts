/** What the console and the portal add to the stylesheet. */
export const WORKSPACE_STYLES = `
body.workspace { max-width: 66rem; padding-top: 1.25rem; }
.workspace header { flex-wrap: wrap; justify-content: flex-start; margin-bottom: .75rem; padding: 0 .25rem; }
.workspace nav { display: flex; flex: 1 0 100%; flex-wrap: wrap; gap: .125rem; font-size: .95rem; font-weight: 500; }
.workspace nav a { padding: .375rem .75rem; border-radius: .5rem; color: var(--muted); text-decoration: none; }
.workspace nav a:hover { color: var(--text); }
.workspace nav a[aria-current] { background: var(--brand); color: var(--on-brand); }
.workspace nav a:last-child { margin-inline-start: auto; }
.workspace section h2 { margin-bottom: .75rem; }
.workspace h3 { margin: 1.25rem 0 .375rem; font-size: 1rem; }
.workspace .field { max-width: 40rem; }
.workspace .primary { margin-top: 0; }
.workspace .buttons { margin: 1rem 0; }
.workspace :is(select, textarea) {
  display: block; width: 100%; min-height: 2.75rem; padding: .5rem .75rem; border: 1px solid var(--control);
  border-radius: .5rem; background: var(--card); color: inherit; font: inherit;
}
.workspace textarea { font: .875rem/1.5 ui-monospace, monospace; resize: vertical; }
.workspace [aria-invalid] { border-color: var(--bad); }
.workspace fieldset { min-width: 0; padding: 0; border: 0; }
.workspace legend { margin-bottom: .25rem; padding: 0; font-weight: 600; }
.field label.option { display: flex; gap: .625rem; margin: .375rem 0; font-weight: 400; }
.field .option input { flex: none; width: 1.25rem; height: 1.25rem; min-height: 0; margin: .125rem 0 0; accent-color: var(--link); }
.option small { display: block; color: var(--muted); font-size: .85rem; }
.workspace code { color: inherit; font-family: ui-monospace, monospace; font-size: .85rem; }
.workspace pre { margin: 0 0 1rem; padding: .75rem 1rem; border: 1px solid var(--line); border-radius: .5rem; background: var(--page); white-space: pre-wrap; }
.workspace summary { padding: .375rem 0; font-weight: 600; cursor: pointer; }
.workspace time { white-space: nowrap; }
.badge { display: inline-block; margin-inline-end: .25rem; padding: .0625rem .5rem; border-radius: 1rem; background: var(--line); font-size: .8rem; font-weight: 500; }
.badge.good { background: var(--good-tint); }
.badge.warn { background: var(--warn-tint); }
.badge.bad { background: var(--bad-tint); color: var(--bad); }
.warning a { color: inherit; }
.secret { margin-bottom: 1rem; }
.secret p { margin-bottom: .375rem; }
.secret strong { white-space: normal; }
.workspace .secret code { font-size: 1rem; user-select: all; }
.facts { display: grid; grid-template-columns: max-content 1fr; gap: .375rem 1.5rem; margin: 1rem 0; }
.facts dt { color: var(--muted); }
.facts dd { min-width: 0; margin: 0; }
.workspace table { width: 100%; margin: .5rem 0 1rem; border-collapse: collapse; font-size: .9rem; }
.workspace th { color: var(--muted); font-weight: 500; text-align: start; white-space: nowrap; }
.workspace :is(th, td) { padding: .5rem 1rem .5rem 0; border-bottom: 1px solid var(--line); vertical-align: baseline; }
.workspace td > div { min-width: 7rem; }
.workspace td .hint { margin: 0; font-size: .85rem; }
.workspace td :is(button, .button) { min-height: 2rem; padding: .125rem .625rem; white-space: nowrap; }
.workspace td .badge { white-space: nowrap; }
.search { display: flex; flex-wrap: wrap; gap: .75rem; align-items: end; margin: 1rem 0; }
.search .field { flex: 0 1 11rem; margin: 0; font-size: .9rem; }
.search .field:first-child { flex: 0 1 17rem; }
.search :is(input, select) { height: 2.5rem; min-height: 0; padding-block: 0; }
.search .primary { margin-inline-start: auto; }
.chart { display: grid; grid-template-columns: max-content 1fr; gap: .5rem .75rem; margin: 0 0 .5rem; }
.chart .succeeded { --bar: var(--link); }
.chart .failed { --bar: #d9730d; }
.chart figcaption { display: flex; flex-wrap: wrap; grid-column: 1 / 3; gap: 0 2rem; margin-bottom: .75rem; }
.chart figcaption span::before { display: inline-block; width: .75rem; height: .75rem; margin-inline-end: .5rem; border-radius: .2rem; background: var(--bar); content: ''; }
.chart strong { margin-inline-end: .125rem; font-size: 1.5rem; }
.chart svg { width: 100%; height: 12rem; overflow: visible; }
.chart rect { fill: var(--bar); }
.chart path { stroke: var(--line); vector-effect: non-scaling-stroke; }
.chart :is(.x, .y) { display: flex; justify-content: space-between; color: var(--muted); font-size: .8rem; }
.chart .y { flex-direction: column; margin: -.6rem 0; text-align: end; }
.chart .x { grid-column: 2; }
@media (max-width: 44rem) {
  .search .field, .search .field:first-child { flex-grow: 1; }
  .workspace nav a:last-child { margin-inline-start: 0; }
  .facts { grid-template-columns: 1fr; gap: 0; }
  .facts dd { margin-bottom: .5rem; }
  .workspace thead { display: none; }
  .workspace tr { display: block; padding: .5rem 0; border-bottom: 1px solid var(--line); }
  .workspace td { display: grid; grid-template-columns: 5.75rem 1fr; gap: .5rem; align-items: baseline; padding: .125rem 0; border: 0; }
  .workspace td::before { color: var(--muted); content: attr(data-heading); }
  .workspace td:has(> div:empty) { display: none; }
}
`;
