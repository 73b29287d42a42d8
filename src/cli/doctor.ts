import type { Command } from 'commander';
import { type Config, readConfig } from '../config.ts';
import { failure, type Finding } from '../doctor/finding.ts';
import { createLogger } from '../log.ts';
import { oneLine, print } from './output.ts';
import { stopSignal } from './signals.ts';

export function addDoctorCommand(program: Command): void {
  program
    .command('doctor')
    .description(
      'check the database, keys, issuer, proxy, mail and clock, and say how to mend each; changes nothing',
    )
    .action(async (_: unknown, command: Command) => {
      // The checks end by themselves, and then leave no embedded database running.
      stopSignal();
      const checks = await examine();
      const failed = checks.some(({ status }) => status === 'fail');
      print(command, { json: { ok: !failed, checks }, text: describe(checks) });
      if (failed) process.exitCode = 1;
      // A mail server that we gave up on can hold its socket open.
      process.stdout.write('', () => process.exit());
    });
}

async function examine(): Promise<Finding[]> {
  let config: Config;
  try {
    config = readConfig();
  } catch (error) {
    return [{ check: 'variables', ...failure(error, 'Correct it, and run doctor again') }];
  }
  // Loaded late: no other command needs nodemailer.
  const { diagnose } = await import('../doctor/doctor.ts');
  return diagnose(config, createLogger(config.logLevel), Date.now);
}

function describe(findings: Finding[]): string {
  const width = Math.max(...findings.map(({ check }) => check.length));
  const line = (status: string, check: string, text: string) =>
    `${status.padEnd(4)}  ${check.padEnd(width)}  ${oneLine(text)}`;
  const count = (wanted: string) => findings.filter(({ status }) => status === wanted).length;
  return [
    ...findings.flatMap(({ status, check, message, mend }) => [
      line(status, check, message),
      ...(mend === undefined ? [] : [line('', '', `-> ${mend}`)]),
    ]),
    '',
    `${count('ok')} ok, ${count('warn')} warn, ${count('fail')} fail`,
  ].join('\n');
}
