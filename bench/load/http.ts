/** Gives `status`, `head` and `body` once `text` holds a whole reply. A character of it must be a byte. */
export function parseReply(text) {
  const headEnd = text.indexOf('\r\n\r\n');
  if (headEnd < 0) return undefined;
  const head = text.slice(0, headEnd);
  const body = readBody(head, text.slice(headEnd + 4));
  return body === undefined ? undefined : { status: Number(head.slice(9, 12)), head, body };
}

function readBody(head, rest) {
  const length = /\r\ncontent-length: *(\d+)/i.exec(head)?.[1];
  if (length !== undefined) return rest.length < Number(length) ? undefined : rest;
  if (/\r\ntransfer-encoding: *chunked/i.test(head)) return joinChunks(rest);
  throw new Error('sent a reply of unknown length');
}

function joinChunks(text) {
  let body = '';
  for (let at = 0; ;) {
    const lineEnd = text.indexOf('\r\n', at);
    if (lineEnd < 0) return undefined;
    const size = parseInt(text.slice(at, lineEnd), 16);
    if (!(size >= 0)) throw new Error('sent a broken chunk');
    at = lineEnd + size + 4;
    if (at > text.length) return undefined;
    if (size === 0) return body;
    body += text.slice(lineEnd + 2, at - 2);
  }
}
