import { errorMessage } from '../errors.ts';

export interface Verdict {
  status: 'ok' | 'warn' | 'fail';
  message: string;
  /** What to do about it. Only `ok` has none. */
  mend?: string;
}

export interface Finding extends Verdict {
  check: string;
}

export const ok = (message: string): Verdict => ({ status: 'ok', message });
export const warn = (message: string, mend: string): Verdict => ({ status: 'warn', message, mend });
export const fail = (message: string, mend: string): Verdict => ({ status: 'fail', message, mend });

/** Our errors give the cause, and then the way out as a sentence of its own. */
export function failure(error: unknown, otherwise: string): Verdict {
  const [, message = errorMessage(error), mend = otherwise] =
    /^(.+)\. ([A-Z].+)$/s.exec(errorMessage(error)) ?? [];
  return fail(message, mend);
}

/** How long any one thing that is asked may take to answer. */
export const PATIENCE_MS = 5000;
