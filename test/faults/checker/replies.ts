import type { Call, History, Process } from '../history.ts';
import { PROMPT } from '../limits.ts';
import { describe, isRefused, seconds } from './terms.ts';

/** Whether a refusal is rightful is for `signOuts` to say. */
export function replies({ calls, processes }: History) {
  return calls.flatMap((call) => {
    const process = processes.find(({ name }) => name === call.process);
    const fault = call.status === undefined ? ofSilence(call, process) : ofReply(call);
    return fault ? `${describe(call)} ${fault}` : [];
  });
}

function ofSilence({ failure, accepted, end }: Call, process?: Process) {
  if (failure === 'hung up') return undefined;
  if (failure === 'timeout') return 'was never answered';
  if (!process?.signal || process.signalledAt > end)
    return `lost its connection to a running replica (${failure})`;
  return process.signal === 'SIGTERM' && accepted ? 'was accepted, and dropped after SIGTERM' : undefined;
}

function ofReply(call: Call) {
  const { op, status, error, retryAfter, issued, active, start, end } = call;
  if (end - start > PROMPT) return `got ${status} only after ${seconds(end - start)}`;
  if (isRefused(call)) return undefined;
  if (status === 503)
    return op === 'ready' || /^[1-9]\d*$/.test(retryAfter ?? '') ? undefined : 'got 503 without Retry-After';
  if (status !== 200) return `got ${status} ${error}`;
  if ((op === 'sign-in' || op === 'refresh') && !(issued?.refresh && issued.access))
    return 'got 200 without tokens';
  return op === 'introspect' && active !== true ? 'got 200 without a verdict' : undefined;
}
