import { destination, type DestinationStream, pino } from 'pino';
import { errorCode, errorMessage, OverloadError, type UnavailableError } from './errors.ts';

type LogMethod = (fields: object, message: string) => void;

/** The part of pino's interface that Grantwell uses. */
export interface Logger {
  /** Gets a line for each request. */
  debug?: LogMethod;
  info: LogMethod;
  warn: LogMethod;
  error: LogMethod;
}

export const LOG_LEVELS = ['debug', 'info', 'warn', 'error', 'silent'] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];

/** JSON lines on standard error, which leaves standard output to a command's result. A terminal gets plain lines. */
export function createLogger(level: LogLevel): Logger {
  return pino(
    {
      level,
      base: undefined,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    },
    process.stderr.isTTY ? forTerminal : destination({ fd: 2, sync: true }),
  );
}

const forTerminal: DestinationStream = {
  write(json) {
    const { time, level, msg, stack, ...fields } = JSON.parse(json) as Record<string, string>;
    const pairs = Object.entries(fields).map(([name, value]) => `${name}=${JSON.stringify(value)}`);
    const line = [time?.slice(11, 19), level?.toUpperCase().padEnd(5), msg, ...pairs].join(' ');
    // What is logged must not move the cursor.
    process.stderr.write(
      `${[line, stack]
        .filter(Boolean)
        .join('\n')
        .replace(/(?!\n)\p{Cc}/gu, '?')}\n`,
    );
  },
};

const overloadLoggedAt = new WeakMap<Logger, number>();

/** A flood gets one line a second. */
export function logUnavailable(log: Logger, error: UnavailableError, message: string): void {
  if (error instanceof OverloadError) {
    if (performance.now() < (overloadLoggedAt.get(log) ?? -Infinity) + 1000) return;
    overloadLoggedAt.set(log, performance.now());
  }
  log.warn({ error: error.message }, message);
}

/** What may be logged of an error. Its other properties can hold a request body or a database row. */
export function loggable(error: unknown): { error: string; code?: string; stack?: string } {
  return {
    error: errorMessage(error),
    code: errorCode(error),
    stack: error instanceof Error ? error.stack : undefined,
  };
}
