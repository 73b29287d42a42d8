import { z } from 'zod';
import type { Sql } from '../db/database.ts';
import { formatDuration } from '../input/fields.ts';
import { changeSettings } from '../settings/policy.ts';
import { readSettings } from '../settings/settings-store.ts';
import { settingsSchema } from '../settings/settings.ts';
import { edit } from '../setup/edit.ts';
import { operation, patchOf } from './operation.ts';

const DURATIONS = [
  'refresh_grace',
  'key_rotation',
  'session_idle_ttl',
  'session_max_ttl',
  'unused_client_ttl',
  'audit_retention',
] as const;

const eachDuration = <Value>(valueOf: (name: (typeof DURATIONS)[number]) => Value) =>
  Object.fromEntries(DURATIONS.map((name) => [name, valueOf(name)])) as Record<
    (typeof DURATIONS)[number],
    Value
  >;

const settingsReply = settingsSchema
  .extend(eachDuration(() => z.string()))
  .strip()
  .meta({ title: 'Settings' });

async function describe(sql: Sql) {
  const settings = await readSettings(sql);
  return { ...settings, ...eachDuration((name) => formatDuration(settings[name])) };
}

export const getSettings = operation(
  { route: 'GET /settings', summary: 'Read the settings', reply: settingsReply },
  ({ db }) => describe(db),
);

export const updateSettings = operation(
  {
    route: 'PATCH /settings',
    summary: 'Change settings',
    body: patchOf(settingsSchema),
    reply: settingsReply,
  },
  ({ db }, { actor, body }) =>
    edit(db, actor, async (tx) => {
      await changeSettings(tx, body);
      return describe(tx);
    }),
);
