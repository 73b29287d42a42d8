import type { Command } from 'commander';
import { apiSchema, describeApi } from '../apis/api.ts';
import { words } from '../input/fields.ts';
import { parse } from '../input/parse.ts';
import { randomSecret } from '../secret-file.ts';
import { record, table } from './output.ts';
import { change, given, many, run, SHOWN_ONCE } from './run.ts';

interface AddFlags {
  name?: string;
  scope?: string[];
  ttl?: string;
  generateSecret?: boolean;
}

export function addApiCommands(program: Command): void {
  const apis = program.command('apis').description('manage APIs');

  apis
    .command('add')
    .description('add an API')
    .argument('<id>', 'a URI, which is the audience of its tokens')
    .option('--name <name>', 'the name that users see')
    .option('--scope <scopes>', 'scopes that it owns; may be repeated', many)
    .option('--ttl <duration>', 'how long its access tokens last (default: 10m)')
    .option('--generate-secret', 'give it a secret, and print that')
    .action(async (id: string, flags: AddFlags, command: Command) => {
      const secret = flags.generateSecret ? randomSecret() : undefined;
      const scopes = flags.scope?.flatMap(words).map((name) => ({ name }));
      const definition = parse(
        apiSchema,
        given({ id, name: flags.name, access_token_ttl: flags.ttl, secret, scopes }),
      );
      await change(command, async (core, tx) => {
        const api = { ...describeApi(await core.apis.add(tx, definition)), secret };
        return { ...record(withScopeNames(api), secret && SHOWN_ONCE), json: api };
      });
    });

  apis
    .command('list')
    .description('list all APIs')
    .action((_: unknown, command: Command) =>
      run(command, async (core) => {
        const rows = (await core.apis.list(core.db)).map(describeApi);
        return {
          ...table(rows.map(withScopeNames), ['id', 'name', 'access_token_ttl', 'scopes'], 'No APIs.'),
          json: rows,
        };
      }),
    );

  apis
    .command('remove')
    .description('remove an API, and take it and its scopes from every client')
    .argument('<id>')
    .action((id: string, _: unknown, command: Command) =>
      change(command, async (core, tx) => {
        await core.apis.remove(tx, id);
        return { json: { id, removed: true }, text: `Removed the API ${id}.` };
      }),
    );
}

const withScopeNames = (api: ReturnType<typeof describeApi>) => ({
  ...api,
  scopes: api.scopes.map(({ name }) => name),
});
