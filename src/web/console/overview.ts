import { html } from 'htm/preact';
import type { VNode } from 'preact';
import { countDailySignIns, listAudit } from '../../admin/audit.ts';
import { listClients } from '../../admin/clients.ts';
import type { DailySignIns } from '../../audit/entry-store.ts';
import { link, section, table } from '../workspace/display.ts';
import { auditTable } from './audit.ts';
import { at, call, type ConsoleRoutes, showConsole } from './kit.ts';

const count = (number: number): string => number.toLocaleString('en');

export function addOverviewPage(routes: ConsoleRoutes): void {
  routes.page('', async (visit) => {
    const { days } = await call(visit, countDailySignIns);
    const recent = await call(visit, listAudit, { query: { limit: 8 } });
    const waiting = await call(visit, listClients, {
      query: { source: 'portal', verified: 'false', limit: 1 },
    });
    const rows = days
      .toReversed()
      .map(({ day, succeeded, failed }) => [day, count(succeeded), count(failed)]);

    showConsole(visit, {
      title: 'Overview',
      body: [
        waiting.items.length > 0 &&
          html`<p class="warning">
            ${link('Developers have registered apps that are not yet approved', visit.url(at('clients'), { source: 'portal', verified: 'false' }))}
          </p>`,
        section(
          `Sign-ins in the last ${days.length} days`,
          chart(days),
          html`<details>
            <summary>As a table</summary>
            ${table(['Day (UTC)', 'Sign-ins', 'Failures'], rows, '')}
          </details>`,
        ),
        section(
          'Latest events',
          auditTable(visit, recent.items),
          link('The whole audit log', visit.url(at('audit'))),
        ),
      ],
    });
  });
}

/** The next of 2, 4, 6, 8, 10, 20 and so on, so that the middle line has a whole number too. */
function axisEnd(highest: number): number {
  const step = 2 * 10 ** Math.max(Math.ceil(Math.log10(highest)) - 1, 0);
  return Math.max(Math.ceil(highest / step), 1) * step;
}

/** The bars stretch with the page. The labels stand outside the picture, and so keep their size. */
function chart(days: DailySignIns[]): VNode {
  const end = axisEnd(Math.max(...days.flatMap(({ succeeded, failed }) => [succeeded, failed])));
  const total = (kind: 'succeeded' | 'failed') => count(days.reduce((sum, day) => sum + day[kind], 0));
  const bar = (kind: string, x: number, value: number) => {
    const height = value === 0 ? 0 : Math.max((value / end) * 100, 1);
    return html`<rect class=${kind} x=${x} y=${100 - height} width="4" height=${height} />`;
  };
  const bars = days.map(
    ({ day, succeeded, failed }, i) =>
      html`<g
        ><title>${`${day}: ${count(succeeded)} sign-ins, ${count(failed)} failures`}</title
        >${bar('succeeded', i * 10 + 1, succeeded)}${bar('failed', i * 10 + 5, failed)}</g
      >`,
  );
  const labels = (texts: (string | undefined)[]) => texts.map((text) => html`<span>${text}</span>`);

  return html`<figure class="chart">
    <figcaption>
      <span class="succeeded"><strong>${total('succeeded')}</strong> sign-ins</span>
      <span class="failed"><strong>${total('failed')}</strong> failures</span>
    </figcaption>
    <div class="y" aria-hidden="true">${labels([end, end / 2, 0].map(count))}</div>
    <svg
      viewBox=${`0 0 ${days.length * 10} 100`}
      preserveAspectRatio="none"
      role="img"
      aria-label="Sign-ins and failures by day. The table below has the numbers."
    >
      <path d=${[0, 50, 100].map((y) => `M0 ${y}h${days.length * 10}`).join('')} />
      ${bars}
    </svg>
    <div class="x" aria-hidden="true">${labels([days[0]?.day, 'Today'])}</div>
  </figure>`;
}
