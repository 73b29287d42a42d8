import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { PROMPT } from '../limits.ts';

/** Later than `PROMPT`, so that a late reply is told from none. */
const GIVE_UP_MS = PROMPT + 3000;

/** Sends one request to one replica, and records it. Gives the recorded `call`, and the `body` if there was a reply. */
export async function exchange(recorder, replica, fields, { path, form, hangUp = false }) {
  const call = recorder.begin({ ...fields, process: replica.name });
  const payload = form ? new URLSearchParams(form).toString() : '';
  const outgoing = request(replica.origin + path, {
    method: form ? 'POST' : 'GET',
    agent: replica.agent,
    headers: {
      // The interim reply is the only proof a client can have that the server took the request.
      expect: '100-continue',
      'content-length': Buffer.byteLength(payload),
      ...(form && { 'content-type': 'application/x-www-form-urlencoded' }),
    },
  });
  function leave(reason) {
    call.failure = reason;
    outgoing.destroy();
  }
  const timer = setTimeout(leave, GIVE_UP_MS, 'timeout');
  outgoing.on('continue', () => {
    call.accepted = true;
    if (hangUp) leave('hung up');
  });

  try {
    const response = await new Promise((resolve, reject) => {
      outgoing.on('response', resolve).on('error', reject).end(payload);
    });
    const body = parse(await text(response));
    const { statusCode: status, headers } = response;
    Object.assign(call, { status, error: body.error, retryAfter: headers['retry-after'] });
    return { call, body };
  } catch (error) {
    call.failure ??= error.code ?? error.message;
    if (!hangUp) replica.noteFailure();
    return { call };
  } finally {
    clearTimeout(timer);
    call.end = recorder.now();
  }
}

function parse(body) {
  try {
    return JSON.parse(body) ?? {};
  } catch {
    return {};
  }
}
