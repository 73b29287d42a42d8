import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, test } from 'node:test';
import { hash as argon2 } from '@node-rs/argon2';
import { hash as bcrypt } from '@node-rs/bcrypt';
import { stringify } from 'csv-stringify/sync';
import fc from 'fast-check';
import { decodeJwt } from 'jose';
import { readHash } from '../src/accounts/hash-formats.ts';
import { unsealHash } from '../src/accounts/passwords.ts';
import { replacePasswordHash } from '../src/accounts/user-store.ts';
import { guard } from '../src/transfer/columns.ts';
import { exportUsers } from '../src/transfer/export.ts';
import { importUsers } from '../src/transfer/import.ts';
import { readUserFile } from '../src/transfer/user-file.ts';
import { tempFolder } from './support/cleanup.ts';
import { dumpTables } from './support/database.ts';
import { ok, refused, startGrantwell } from './support/grantwell.ts';
import { times } from './support/wait.ts';

const fixture = (name) => readFileSync(new URL(`fixtures/${name}`, import.meta.url), 'utf8');
const ASPNET = fixture('aspnet-users.csv');
const { password, hashes } = JSON.parse(fixture('hashes.json'));
const NOW = new Date('2030-06-15T12:00:00Z');

const gw = await startGrantwell();
const { db, vault, users } = gw.core;
const path = join(tempFolder(), 'users');
beforeEach(() =>
  gw.sql(
    `delete from grantwell.subjects where id in (select id from grantwell.users where username <> 'sample')`,
  ),
);

async function load(content, encoding = undefined) {
  writeFileSync(path, content);
  const notes = [];
  const reporter = { note: (line, text) => notes.push(`${line}: ${text}`), progress() {} };
  const file = readUserFile(path, { encoding, onIgnored() {} });
  return { ...(await gw.edit((tx) => importUsers(tx, vault, file, NOW, reporter))), notes };
}

const lines = (...objects) => objects.map((each) => JSON.stringify(each)).join('\n');
const hashOf = ({ id, sealed_password_hash: sealed }) => sealed && unsealHash(vault, id, sealed);
const storedHash = async (name) => hashOf(await users.get(db, name));
const OWN = /^\$argon2id\$v=19\$m=19456,t=2,p=1\$/;

test('ASP.NET Identity users sign in with their old passwords and ids, and get a hash of ours', async () => {
  assert.deepEqual(await load(ASPNET), {
    added: 4,
    disabled: 0,
    administrators: 0,
    existing: 0,
    bad: 0,
    notes: [],
  });
  const tables = JSON.stringify(await dumpTables(gw.databaseUrl));
  for (const [i, [username, password]] of [
    ['user-one', 'first sample phrase'],
    ['two@example.com', 'second sample phrase'],
    ['nutzer-drei-ü', 'grüne Wiese 42'],
  ].entries()) {
    const [id, , , , , , old] = ASPNET.split('\n')[i + 1].split(',');
    assert.ok(!tables.includes(old) && !tables.includes(Buffer.from(old).toString('hex')));
    await refused(gw.signIn({ username, password: `${password}!` }), 'invalid_grant');
    assert.equal(await storedHash(username), old);

    const first = await times(3, () => ok(gw.signIn({ username, password })));
    assert.equal(decodeJwt(first[0].access_token).sub, id);
    assert.match(await storedHash(username), OWN);
    await ok(gw.signIn({ username, password }));
    await ok(gw.refresh(first[0].refresh_token));
  }
  await refused(gw.signIn({ username: 'user-four', password: 'NULL' }), 'invalid_grant');
});

test('bcrypt, Argon2, scrypt and PBKDF2 hashes take their password and no other', async () => {
  const argon2i = await argon2(password, { algorithm: 1, memoryCost: 64, timeCost: 3, parallelism: 2 });
  const all = {
    ...hashes,
    argon2i,
    django: `argon2${argon2i}`,
    'version 16': await argon2(password, { version: 0, memoryCost: 64 }),
    'bcrypt, spare bits in the salt': hashes['bcrypt 2b'].replace('F6We', 'F6Wt'),
    'bcrypt, spare bits in the key': hashes['bcrypt 2b'].replace(/a$/, 'd'),
    reordered: argon2i.replace('t=3,p=2', 'p=2,t=3'),
  };
  const { notes } = await load(
    lines(...Object.entries(all).map(([username, password_hash]) => ({ username, password_hash }))),
  );
  assert.deepEqual(notes, []);
  for (const username of Object.keys(all)) {
    await refused(gw.signIn({ username, password: password.slice(0, -1) }), 'invalid_grant');
    await ok(gw.signIn({ username, password }));
    assert.match(await storedHash(username), OWN, username);
  }
});

test('an imported hash is checked against the text as typed, even if it looks like one of ours', async () => {
  const typed = password.normalize('NFD');
  await load(
    lines({ username: 'mac', password_hash: await argon2(typed, { memoryCost: 19456, timeCost: 2 }) }),
  );
  await refused(gw.signIn({ username: 'mac', password }), 'invalid_grant');
  await ok(gw.signIn({ username: 'mac', password: typed }));
  await ok(gw.signIn({ username: 'mac', password }));
});

test('neither the new hash nor a second import undoes a password change', async () => {
  await load(ASPNET);
  const { id, sealed_password_hash: imported } = await users.get(db, 'user-one');
  await gw.edit((tx) => users.update(tx, id, { password }));
  await replacePasswordHash(db, id, imported, imported);
  assert.deepEqual(await load(ASPNET), {
    added: 0,
    disabled: 0,
    administrators: 0,
    existing: 4,
    bad: 0,
    notes: [],
  });
  await ok(gw.signIn({ username: 'user-one', password }));
});

test('a hash that is unknown, damaged or absurdly costly is refused, and not quoted', () => {
  const [salt, key] = ['A'.repeat(22), 'A'.repeat(43)];
  const v3 = (prf, rounds, saltLength, rest = 48) => {
    const bytes = Buffer.alloc(13 + rest, 1);
    [prf, rounds, saltLength].forEach((number, i) => bytes.writeUInt32BE(number, 1 + 4 * i));
    return bytes.toString('base64');
  };
  for (const [hash, cause] of [
    ['a plain password', /is no ASP\.NET/],
    ['5f4dcc3b5aa765d61d8327deb882cf99', /is no ASP\.NET/],
    [v3(2, 2 ** 32 - 1, 16), /too high/],
    [v3(3, 1000, 16), /damaged/],
    [v3(1, 0, 16), /damaged/],
    [v3(1, 1000, 48), /damaged/],
    [v3(1, 1000, 2 ** 32 - 1), /damaged/],
    [hashes['bcrypt 2b'].replace('$04$', '$31$'), /too high/],
    [hashes['bcrypt 2b'].slice(0, 50), /damaged/],
    [`$argon2id$v=19$m=4194304,t=1,p=1$${salt}$${key}`, /too high/],
    [`$argon2id$v=19$m=65536,t=9999,p=1$${salt}$${key}`, /too high/],
    [`$argon2id$v=19$m=64,m=64,p=1$${salt}$${key}`, /damaged/],
    [`$scrypt$ln=30,r=8,p=1$${salt}$${key}`, /too high/],
    [`scrypt$1000$salt$8$1$${key}`, /damaged/],
    [`pbkdf2_sha256$999999999$salt$${key}`, /too high/],
    ['pbkdf2_sha256$1000$salt$=', /damaged/],
  ])
    assert.throws(
      () => readHash(hash),
      ({ message }) => cause.test(message) && !message.includes(hash),
      hash,
    );
});

test('users who are locked out or had a second factor come in disabled, and are listed', async () => {
  const rows = [
    'factor;True;NULL;1.00E+00',
    'forever;0;9999-12-31 23:59:59.9999999 +00:00;1',
    'west;0;2030-06-15 08:00:00-05;1',
    'east;0;2030-06-15T13:00:00+02:00;1',
    'local;0;31.12.9999 23:59;1',
    'past;0;1/2/2029 3:04 PM;1',
    'unclear;0;1/12/2030;1',
    'inactive;0;;f',
  ];
  const hash = hashes['bcrypt 2b'];
  const { notes } = await load(
    ['UserName;TwoFactorEnabled;LockoutEnd;is_active;password', ...rows.map((row) => `${row};${hash}`)].join(
      '\n',
    ),
  );
  assert.deepEqual(notes, [
    '2: factor had a second factor, and comes in disabled',
    '3: forever was locked out, and comes in disabled',
    '4: west was locked out, and comes in disabled',
    '6: local was locked out, and comes in disabled',
    '8: lockout_end: must be a time such as 2030-01-31 12:00:00 +00:00',
  ]);
  for (const username of ['factor', 'west', 'inactive'])
    await refused(gw.signIn({ username, password }), 'invalid_grant');
  for (const username of ['east', 'past']) await ok(gw.signIn({ username, password }));
});

const utf16 = (text) => Buffer.from(text, 'utf16le');
const [HEADER, ...ROWS] = ASPNET.trim().split('\n');
for (const [form, content, encoding] of [
  ['a byte-order mark and CRLF', `\ufeff${ASPNET.replaceAll('\n', '\r\n')}`],
  ['UTF-16 and tabs', utf16(`\ufeff${ASPNET.replaceAll(',', '\t')}`)],
  ['a code page that is named', Buffer.from(ASPNET, 'latin1'), 'windows-1252'],
  [
    'semicolons, a title and empty rows',
    `Email\n\n${[HEADER.toUpperCase(), ';;;', ...ROWS, ''].join('\n\n').replaceAll(',', ';')}`,
  ],
  ['a Markdown fence', ['```csv', HEADER, ...ROWS, '```'].join('\n')],
  ['quotes and spaces', ASPNET.replace(/[^,\n]+/g, ' "$&" ')],
  ["sqlcmd's rule and count", [HEADER, '--,----', ...ROWS, '', '(4 rows affected)'].join('\r')],
]) {
  test(`a file with ${form} gives the same users`, async () => {
    assert.deepEqual((await load(content, encoding)).notes, []);
    for (const row of ROWS) {
      const [id, username, , email, , verified, hash] = row
        .split(',')
        .map((cell) => (cell === 'NULL' ? undefined : cell));
      const user = await users.get(db, username);
      assert.deepEqual(
        [user.id, user.username, user.email, user.email_verified, hashOf(user)],
        [id, username, email, verified === '1', hash],
      );
    }
  });
}

test('bad rows are listed by line and cause', async () => {
  const rows = [
    'id,username,email,claims,note',
    '1,good,good@example.com,,"two\nlines"',
    '1,again,,,',
    '2,GOOD,,,',
    '3,other,Good@example.com,,',
    '4,sample,,,',
    'indexer,machine,,,',
    '5,nomail,not an address,,',
    '6,cut',
    '1.23457E+11,rounded,,,',
    '7,claims,,"{""undeclared"":1}",',
    '8,m\xfcller,,,',
  ];
  const { added, notes } = await load(Buffer.from(rows.join('\n'), 'latin1'));
  assert.equal(added, 1);
  const causes = [
    /^4: id: "1" is taken by the user good, earlier in this file/,
    /^5: username: .* earlier in this file/,
    /^6: email: .* earlier in this file/,
    /^7: username: "sample" is taken by the user sample$/,
    /^8: id: .* a client/,
    /^9: email: must be an email address/,
    /^10: has 2 cells, and the header has 5/,
    /^11: id: .* rounded/,
    /^12: claims.undeclared: is not declared/,
    /^13: .* --encoding/,
  ];
  assert.equal(notes.length, causes.length, notes.join('\n'));
  causes.forEach((cause, i) => assert.match(notes[i], cause));
});

test('a repeat is found across batches, and lines are counted across chunks', async () => {
  const rows = Array.from({ length: 2500 }, (_, i) => `ü${i},${'ü'.repeat(30)}`);
  const { added, notes } = await load(['username,name', ...rows, rows[0]].join('\r\n'));
  assert.deepEqual(
    [added, notes],
    [2500, ['2502: username: "ü0" is taken by the user ü0, earlier in this file']],
  );
});

test('a file that cannot be read names the cause, and adds nobody', async () => {
  for (const [content, cause] of [
    ['', /is a header with/],
    [ROWS.join('\n'), /is a header with/],
    ['username,login\na,b', /"username" and "login" mean the same/],
    ['username,name\na,b\nc,"open', /:3: a quote is misplaced or not closed/],
    ['username,name\na,"open\nb,"B" x\nc,C', /:2: a quote is misplaced/],
    ['username,name\na,"says "hi" and\nb,within\nends"', /:2: a quote is misplaced/],
    ['username,name,note\na,"says "hi"\nb,within,\nends",', /:2: a quote is misplaced/],
    ['username,name,note\na 5","A" x,"open\nb,within,\nends"', /:2: a quote is misplaced/],
    ['username,"full" name\na,b', /:1: the header has text after a closing quote/],
    [`username\n${'a'.repeat(70_000)}`, /64 KiB/],
    [`{"username":"a"}\n{"name":"${'a'.repeat(70_000)}`, /:2: the line is over 64 KiB/],
    ['[{"username":"a"}]', /one JSON list/],
    [`username\na${','.repeat(70_000)}`, /:2: the line is over 64 KiB/],
    ['username,disabled\na,1\nusername,name,disabled\nc,C,0', /:3: this is a second header/],
    ['username,note\na,"foo\nb,bar\nc,5"\nd,x', /:2: a quote that opens here/],
    ['PK\x03\x04\0\0', /no text file/],
  ])
    await assert.rejects(load(content), cause);
  assert.equal(await users.find(db, 'a'), undefined);
});

test('a text that only an old algorithm takes for the password does not replace it', async () => {
  const long = 'a'.repeat(72);
  await load(
    lines(
      { username: 'long', password: await bcrypt(`${long}X`, 4) },
      { username: 'nul', password: hashes['PBKDF2 Django'] },
    ),
  );
  await ok(gw.signIn({ username: 'long', password: `${long}Y` }));
  await ok(gw.signIn({ username: 'long', password: `${long}X` }));
  const { id, sealed_password_hash } = await users.get(db, 'nul');
  assert.equal(await users.hasPassword({ id, sealed_password_hash }, `${password}\0`), false);
});

test('without an id, a namesake with another email is not taken for the stored user', async () => {
  await load('username,email,roles,locked_at\nname-a,a@example.com,{NULL},2029-01-01');
  const { existing, notes } = await load('username,email\nname-a,a@example.com\nname-a,b@example.com');
  assert.deepEqual([existing, notes], [1, ['3: username: "name-a" is taken by the user name-a']]);
  const { roles, disabled } = await users.get(db, 'name-a');
  assert.deepEqual([roles, disabled], [[], true]);
});

test('a password hash under another column makes a bad row, and is not quoted', async () => {
  const own = await argon2(password, { memoryCost: 64 });
  const strays = [
    ...Object.values(hashes),
    ...ROWS.slice(0, 3).map((row) => row.split(',')[6]),
    own,
    own.split(',').at(-1),
    hashes['bcrypt 2b'].slice(0, 50),
    `$6$saltsalt$${'x'.repeat(86)}`,
  ];
  const rows = strays.flatMap((hash) => [
    { id: hash },
    { username: hash, locked: true },
    { name: `Sample ${hash}` },
    { email: `${hash}@example.com` },
    { roles: hash },
    { roles: ['editor', hash] },
    { claims: { [hash]: 1 } },
    { claims: JSON.stringify({ plan: [hash] }).replaceAll('/', '\\/') },
  ]);
  const { notes } = await load(lines(...rows.map((row, i) => ({ username: `user-${i}`, ...row }))));
  const cause = 'holds a password hash; check that the cells are under the right columns';
  assert.deepEqual(
    notes,
    rows.map((row, i) => `${i + 1}: ${Object.keys(row)[0]}: ${cause}`),
  );

  const lookalikes = [
    'A$AP $2 Bill',
    'scrypt',
    'AAlexanderMaximilianFeatherstonehaugh',
    'ab'.repeat(32),
    Buffer.alloc(64).toString('base64'),
  ];
  assert.deepEqual((await load(['username', ...lookalikes].join('\n'))).notes, []);
});

for (const separator of [',', '\t', '|']) {
  test(`text after a closing quote spoils one row only, with ${JSON.stringify(separator)} between cells`, async () => {
    const rows = [
      '"A" title',
      'username,name,note',
      'a,"Al" Smith,',
      'b,Bea "B" 5",',
      'c,"C"x,',
      'd,"D ""Dee""","two\n""lines"""',
      'e,"O"Brien",',
      'f,"" x,',
      'g,"G"\u00a0,',
      'h,H,',
    ];
    const { added, notes } = await load(rows.join('\n').replaceAll(',', separator));
    assert.deepEqual(
      notes.map((note) => note.split('.')[0]),
      [3, 5, 8, 9, 10].map((line) => `${line}: has text after a closing quote`),
    );
    assert.equal(added, 3);
    assert.equal((await users.get(db, 'b')).name, 'Bea "B" 5"');
    assert.equal((await users.get(db, 'd')).name, 'D "Dee"');
  });
}

test('any text comes back from a CSV cell unchanged', async () => {
  const unit = fc.constantFrom(...'\ufffd\\u\'",;=-1 ü\u2028', 'fffd', '\\ufffd', 'NULL', '\\N');
  const texts = fc
    .sample(fc.string({ unit }), 5000)
    .map((text) => text.trim())
    .filter(Boolean);
  writeFileSync(path, stringify([['username', 'name'], ...texts.map((text) => ['a', guard(text)])]));
  const rows = await Array.fromAsync(readUserFile(path, { onIgnored() {} }).rows);
  assert.deepEqual(
    rows.map(({ values, fault }) => fault ?? values.name),
    texts,
  );
});

const lastEntry = async () =>
  (await gw.sql('select action, details from grantwell.audit order by id desc limit 1'))[0];

test('an import is audited with its counts, the new administrators among them', async () => {
  await load(
    'username,roles,disabled\nsample,grantwell:admin,0\na,grantwell:admin,0\nb,admin,1\nc,editor;grantwell:admin,0\nd,grantwell:admin,?',
  );
  assert.deepEqual(await lastEntry(), {
    action: 'users.imported',
    details: { file: 'users', added: 3, disabled: 1, administrators: 2, existing: 1, bad: 1 },
  });
});

test('an export is audited before anything leaves', async () => {
  for (const [format, withPasswordHashes] of [
    ['csv', true],
    ['jsonl', false],
  ]) {
    const text = exportUsers(gw.core, { kind: 'cli' }, { format, withPasswordHashes });
    await text.next();
    assert.deepEqual(await lastEntry(), {
      action: 'users.exported',
      details: { format, with_password_hashes: withPasswordHashes },
    });
    await text.return();
  }
});
