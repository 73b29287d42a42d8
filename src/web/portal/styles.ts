export const PORTAL_STYLES = `
.kinds { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(100%, 22rem), 1fr)); gap: .75rem; margin: 0; padding: 0; list-style: none; }
.kinds li { position: relative; padding: 1rem 1.25rem; border: 1px solid var(--line); border-radius: .5rem; }
.kinds li:hover { border-color: var(--link); }
.kinds a { font-size: 1.1rem; font-weight: 600; text-decoration: none; }
.kinds a::after { position: absolute; inset: 0; content: ''; }
.kinds .hint { margin: .25rem 0 0; }
.copy, .snippet pre code { user-select: all; }
.snippet { margin-bottom: .5rem; padding: .25rem .75rem; border: 1px solid var(--line); border-radius: .5rem; }
.snippet .hint { margin-bottom: .5rem; }
.workspace .snippet pre { margin: 0 -.75rem -.25rem; padding-inline: .75rem; border-width: 1px 0 0; border-radius: 0 0 .5rem .5rem; }
.workspace .snippet pre code { display: block; font-size: .8rem; }
.facts .badge + .hint { margin: .25rem 0 0; }
.refusal code { display: block; }
.user-code { font: 600 1.75rem ui-monospace, monospace; letter-spacing: .1em; }
@media (min-width: 44.01rem) {
  .refusal code, .claims td:first-child code { white-space: nowrap; }
  .claims td:first-child { width: 11rem; }
  .claims td:last-child { width: 38%; }
}
`;
