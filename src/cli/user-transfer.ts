import { pipeline } from 'node:stream/promises';
import { type Command, Option } from 'commander';
import { readConfig } from '../config.ts';
import { openCore } from '../core.ts';
import { errorCode, OperatorError } from '../errors.ts';
import { isPlainName } from '../input/parse.ts';
import { edit } from '../setup/edit.ts';
import type { ExportOptions } from '../transfer/export.ts';
import type { Reporter, Tally } from '../transfer/import.ts';
import { oneLine, type Result } from './output.ts';
import { operator, run } from './run.ts';
import { stopSignal } from './signals.ts';

const PROGRESS_EVERY_MS = 2000;
const MAX_IGNORED = 50;

interface ImportFlags {
  dryRun?: boolean;
  skipBadRows?: boolean;
  encoding?: string;
}

/** Thrown to roll a dry run back. */
class DryRun extends Error {}

export function addTransferCommands(users: Command): void {
  users
    .command('import')
    .description('add the users of a CSV or JSON lines file, with their password hashes')
    .argument('<file>')
    .option('--dry-run', 'check the file against the database, and change nothing')
    .option('--skip-bad-rows', 'import the good rows even if others are bad')
    .option('--encoding <name>', 'of a file that is not UTF-8 or UTF-16, such as windows-1252')
    .action(importFile);

  users
    .command('export')
    .description('write all users to standard output')
    .addOption(
      new Option('--format <format>', 'default: csv, or jsonl with --json').choices(['csv', 'jsonl']),
    )
    .option('--with-password-hashes', 'keep such a file as safe as the passwords')
    .action(exportAll);
}

async function importFile(path: string, flags: ImportFlags, command: Command): Promise<void> {
  const { importUsers } = await import('../transfer/import.ts');
  const { readUserFile } = await import('../transfer/user-file.ts');
  const ignored = new Set<string>();
  const onIgnored = (column: string) => {
    if (column === '' || ignored.has(column)) return;
    ignored.add(ignored.size < MAX_IGNORED && isPlainName(column.replaceAll(' ', '_')) ? column : '(others)');
  };

  await run(command, async ({ db, vault, clock }, stop) => {
    let tally: Tally = { added: 0, disabled: 0, existing: 0, bad: 0 };
    await edit(db, operator(), async (tx) => {
      const rows = readUserFile(path, { encoding: flags.encoding, onIgnored });
      tally = await importUsers(tx, vault, rows, new Date(clock()), reporter(path, stop));
      if (tally.bad > 0 && !flags.skipBadRows)
        throw new OperatorError(
          `nothing was imported. Mend the bad rows (${tally.bad}), or give --skip-bad-rows`,
        );
      if (flags.dryRun) throw new DryRun();
    }).catch((error: unknown) => {
      if (errorCode(error) === '23505')
        throw new OperatorError('nothing was imported: a name was taken meanwhile. Run the import again');
      if (!(error instanceof DryRun)) throw error;
    });
    return summary(tally, [...ignored], flags.dryRun === true);
  });
}

/** Writes to standard error as it goes, so that no list grows with the file. */
function reporter(path: string, stop: AbortSignal): Reporter {
  const say = (text: string) => void process.stderr.write(`${oneLine(text)}\n`);
  let last = Date.now();
  return {
    note(line, text) {
      say(`${path}:${line}: ${text}`);
    },
    progress({ added, existing, bad }) {
      stop.throwIfAborted();
      if (Date.now() - last < PROGRESS_EVERY_MS) return;
      last = Date.now();
      say(`${added + existing + bad} rows read`);
    },
  };
}

function summary(tally: Tally, ignored: string[], dryRun: boolean): Result {
  const { added, disabled, existing, bad } = tally;
  const lines = [
    `${dryRun ? 'Would add' : 'Added'} ${added} ${added === 1 ? 'user' : 'users'}${disabled > 0 ? `, ${disabled} of them disabled` : ''}.`,
    existing > 0 && `Already there, and left as they are: ${existing}.`,
    bad > 0 && `Bad rows skipped: ${bad}.`,
    ignored.length > 0 && `Columns not read: ${ignored.join(', ')}.`,
  ];
  return {
    json: { ...tally, ignored_columns: ignored, dry_run: dryRun },
    text: lines.filter(Boolean).join('\n'),
  };
}

async function exportAll(flags: Partial<ExportOptions>, command: Command): Promise<void> {
  const { exportUsers } = await import('../transfer/export.ts');
  const {
    format = command.optsWithGlobals<{ json?: boolean }>().json ? 'jsonl' : 'csv',
    withPasswordHashes = false,
  } = flags;
  const signal = stopSignal();
  const core = await openCore(readConfig());
  try {
    const text = exportUsers(core.users.list(core.db), core.vault, { format, withPasswordHashes });
    await pipeline(text, process.stdout, { end: false, signal });
  } catch (error) {
    if (errorCode(error) !== 'EPIPE') throw error;
  } finally {
    await core.close();
  }
}
