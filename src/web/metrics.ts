import { timingSafeEqual } from 'node:crypto';
import type { Context, Middleware } from 'koa';
import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from 'prom-client';
import type { ChangeLog } from '../db/change-log.ts';
import type { Database } from '../db/database.ts';
import { OAuthError } from '../errors.ts';
import type { Vault } from '../keys/vault.ts';
import { refusalOf } from '../oidc/errors.ts';
import { routeOf } from './request-log.ts';

export interface Metrics {
  observe(ctx: Context, seconds: number): void;
  serve: Middleware;
}

const BUCKETS = [0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10];

/** Every label has a fixed set of values, so no request can make the list grow. A scrape needs no database. */
export function createMetrics(
  { db, vault }: { db: Database; vault: Vault },
  changes: ChangeLog,
  token: string,
): Metrics {
  const registry = new Registry();
  const about = (name: string, help: string, ...labelNames: string[]) => ({
    name: `grantwell_${name}`,
    help,
    labelNames,
    registers: [registry],
  });
  collectDefaultMetrics({ register: registry });

  const grants = new Counter(about('grants_total', 'Token requests that succeeded', 'grant_type'));
  const refusals = new Counter(about('refusals_total', 'Requests that got an OAuth error', 'route', 'error'));
  const latency = new Histogram({
    ...about('request_duration_seconds', 'Time to answer', 'route', 'status'),
    buckets: BUCKETS,
  });
  const connections = new Gauge(about('pool_connections', 'Database connections', 'state'));
  const waiting = new Gauge(about('pool_waiting', 'Statements that wait for a connection'));
  const feedAge = new Gauge(
    about(
      'feed_age_seconds',
      'Since this replica last read the change log, from which the revocation feed comes',
    ),
  );

  let readAt = performance.now();
  changes.subscribe(({ at }) => (readAt = at));
  const digest = (text: string) => vault.digest('metrics', text);

  return {
    observe(ctx, seconds) {
      const route = routeOf(ctx);
      const { granted } = ctx.state as { granted?: string };
      const error = refusalOf(ctx)?.error;
      latency.observe({ route, status: ctx.status }, seconds);
      if (granted !== undefined) grants.inc({ grant_type: granted });
      if (error !== undefined) refusals.inc({ route, error });
    },

    async serve(ctx) {
      const sent = /^bearer +(.*)$/i.exec(ctx.get('Authorization'))?.[1] ?? '';
      if (!timingSafeEqual(digest(sent), digest(token))) {
        const headers = { 'WWW-Authenticate': 'Bearer' };
        throw new OAuthError('invalid_token', 'send GRANTWELL_METRICS_TOKEN as a bearer token', {
          status: 401,
          headers,
        });
      }
      const pool = db.usage();
      connections.set({ state: 'busy' }, pool.open - pool.idle);
      connections.set({ state: 'idle' }, pool.idle);
      connections.set({ state: 'unopened' }, pool.max - pool.open);
      waiting.set(pool.waiting);
      feedAge.set((performance.now() - readAt) / 1000);
      ctx.set({ 'Cache-Control': 'no-store', 'Content-Type': registry.contentType });
      ctx.body = await registry.metrics();
    },
  };
}
