import type { Command } from 'commander';
import { z } from 'zod';
import type { Core } from '../core.ts';
import { parse } from '../input/parse.ts';
import { createInitialTokens, initialTokenSchema } from '../registration/initial-tokens.ts';
import { readSettings } from '../settings/settings-store.ts';
import { record, table } from './output.ts';
import { change, run } from './run.ts';

const { name, uses, ttl } = initialTokenSchema.shape;
const count = z.string().regex(/^\d+$/, 'must be a whole number').transform(Number);
const addFlags = z.object({ '--name': name, '--uses': count.optional().pipe(uses), '--ttl': ttl });

const tokensOf = ({ vault, clock }: Core) => createInitialTokens(vault, clock);

export function addRegistrationTokenCommands(clients: Command): void {
  const tokens = clients
    .command('registration-tokens')
    .description('manage the initial access tokens with which others register apps');

  tokens
    .command('add')
    .description('make a token, and print it')
    .option('--name <name>', 'whom or what it is for')
    .option('--uses <count>', 'how many apps it registers (default: 1)')
    .option('--ttl <duration>', 'for how long it works, such as 12h (default: 7d)')
    .action((flags: { name?: string; uses?: string; ttl?: string }, command: Command) =>
      change(command, async (core, tx) => {
        const given = parse(addFlags, { '--name': flags.name, '--uses': flags.uses, '--ttl': flags.ttl });
        const token = await tokensOf(core).add(tx, {
          name: given['--name'],
          uses: given['--uses'],
          ttl: given['--ttl'],
        });
        const { client_registration: mode } = await readSettings(tx);
        const hint =
          mode === 'token'
            ? ''
            : `\nIt has no use while client_registration is "${mode}"; set that to "token".`;
        return record(token, `Keep the token now: it cannot be shown again.${hint}`);
      }),
    );

  tokens
    .command('list')
    .description('list the tokens that have time and uses left')
    .action((_: unknown, command: Command) =>
      run(command, async (core) =>
        table(
          await tokensOf(core).list(core.db),
          ['id', 'name', 'uses_left', 'expires_at'],
          'No registration tokens.',
        ),
      ),
    );

  tokens
    .command('remove')
    .description('end a token; the apps that it registered stay')
    .argument('<id>')
    .action((id: string, _: unknown, command: Command) =>
      change(command, async (core, tx) => {
        await tokensOf(core).remove(tx, id);
        return { json: { id, removed: true }, text: `Removed the registration token ${id}.` };
      }),
    );
}
