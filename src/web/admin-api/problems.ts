import { STATUS_CODES } from 'node:http';
import type { Middleware } from 'koa';
import { z } from 'zod';
import { ConflictError, InputError, NotFoundError, UnavailableError } from '../../errors.ts';
import { loggable, type Logger } from '../../log.ts';
import { VerificationError } from '../../resource-server/index.ts';

/** RFC 9457. */
export const problemSchema = z
  .object({
    type: z.literal('about:blank'),
    title: z.string(),
    status: z.number(),
    detail: z.string(),
    code: z.string().describe('Stable, unlike `detail`'),
    pointer: z.string().optional().describe('The field at fault, as a JSON Pointer'),
  })
  .meta({ title: 'Problem' });

export class Problem extends Error {
  readonly status: number;
  readonly code: string;
  readonly headers: Record<string, string>;

  constructor(status: number, code: string, detail: string, headers: Record<string, string> = {}) {
    super(detail);
    this.status = status;
    this.code = code;
    this.headers = headers;
  }
}

function toProblem(error: unknown, log: Logger): Problem | VerificationError {
  if (error instanceof Problem || error instanceof VerificationError) return error;
  if (error instanceof NotFoundError) return new Problem(404, 'not_found', error.message);
  if (error instanceof ConflictError) return new Problem(409, 'conflict', error.message);
  if (error instanceof InputError) return new Problem(400, 'invalid_input', error.message);
  if (error instanceof UnavailableError) {
    log.warn({ error: error.message }, 'a request could not be served');
    return new Problem(503, 'unavailable', 'the server cannot answer now; try again', { 'Retry-After': '1' });
  }
  log.error(loggable(error), 'a request failed');
  return new Problem(500, 'server_error', 'the server failed; its log has the cause');
}

/** RFC 6901 §3. */
const pointerTo = ({ path }: InputError): string | undefined =>
  path.map((step) => `/${String(step).replaceAll('~', '~0').replaceAll('/', '~1')}`).join('') || undefined;

export function answerProblems(log: Logger): Middleware {
  return async (ctx, next) => {
    ctx.set('Cache-Control', 'no-store');
    try {
      await next();
    } catch (error) {
      const { status, code, message, headers } = toProblem(error, log);
      ctx.status = status;
      ctx.set(headers);
      ctx.body = {
        type: 'about:blank',
        title: STATUS_CODES[status] ?? '',
        status,
        detail: message,
        code,
        pointer: error instanceof InputError ? pointerTo(error) : undefined,
      } satisfies z.input<typeof problemSchema>;
      ctx.type = 'application/problem+json';
    }
  };
}
