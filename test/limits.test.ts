import assert from 'node:assert/strict';
import { test } from 'node:test';
import { userSchema } from '../src/accounts/user.ts';
import { parse } from '../src/input/parse.ts';
import { messagesSchema } from '../src/messages/catalogue.ts';
import { allowListed } from '../src/registration/allow-list.ts';
import { settingsSchema } from '../src/settings/settings.ts';

// Normalising takes time by the square of a text's combining marks, so a text past its limit must not get that far.
const LONG = `a${'\u0344'.repeat(8000)}${'\u0334'.repeat(8000)}`;

function assertRefusedUnread(t, work, message) {
  const { mock } = t.mock.method(String.prototype, 'normalize');
  assert.throws(work, message);
  assert.ok(!mock.calls.some((call) => call.this.length >= LONG.length));
}

test('a role that is too long is refused before it is normalised', (t) => {
  assertRefusedUnread(
    t,
    () => parse(userSchema, { username: 'kim', roles: [LONG] }),
    /at most 64 characters/,
  );
});

test('a long value that is none of the choices is refused with no search for a near one', (t) => {
  const register = () => allowListed({ token_endpoint_auth_method: LONG }, { scopes: new Map() });
  assertRefusedUnread(t, register, /must be "client_secret_basic" or/);
});

test("a page's text that is too long is refused before it is searched for placeholders", () => {
  const { error } = messagesSchema.safeParse({ en: { 'scope.read': `${'{'.repeat(2001)}}` } });
  assert.deepEqual(
    error.issues.map(({ code }) => code),
    ['too_big'],
  );
});

test('a default client with NUL in its id is refused before it is looked up', () => {
  assert.throws(
    () => parse(settingsSchema, { default_client: 'a\0b' }),
    /default_client: must not contain control/,
  );
});
