import assert from 'node:assert/strict';

const MAX_REDIRECTS = 10;
const attribute = (tag, name) =>
  new RegExp(` ${name}="([^"]*)"`).exec(tag)?.[1].replaceAll('&quot;', '"').replaceAll('&amp;', '&') ?? '';

/** Keeps cookies, follows redirects and sends forms. It never leaves `origin`: it gives `leftFor` instead. */
export function newBrowser(origin) {
  const cookies = new Map();

  async function open(target, body = undefined, redirects = 0) {
    const url = new URL(target, origin);
    if (url.origin !== origin) return { leftFor: url };
    assert.ok(redirects < MAX_REDIRECTS, 'too many redirects');
    const reply = await fetch(url, {
      method: body ? 'POST' : 'GET',
      headers: { cookie: [...cookies.values()].join('; '), ...(body && { origin }) },
      body,
      redirect: 'manual',
      signal: AbortSignal.timeout(30_000),
    });
    for (const line of reply.headers.getSetCookie()) cookies.set(line.split('=')[0], line.split(';')[0]);
    const markup = await reply.text();
    if (reply.headers.has('location'))
      return open(new URL(reply.headers.get('location'), url), undefined, redirects + 1);
    assert.equal(reply.status, 200, `${url.pathname} had the status ${reply.status}`);
    return { path: url.pathname, markup, submit: (typed = {}) => submit(markup, typed) };
  }

  function submit(markup, typed) {
    const [form] = /<form\b.*?<\/form>/s.exec(markup) ?? assert.fail('a page has no form');
    const inputs = (form.match(/<input\b[^>]*>/g) ?? []).map((tag) => [
      attribute(tag, 'name'),
      attribute(tag, 'value'),
    ]);
    return open(attribute(form, 'action'), new URLSearchParams({ ...Object.fromEntries(inputs), ...typed }));
  }

  return { open };
}
