// Loaded into each replica of the broken variant. It makes a rotation a plain write, which the last writer wins.
import { registerHooks } from 'node:module';

const EDITS = [
  [/case when generation = \$2 then \$5 else successor_salt end/, () => '$5'],
  [/and \(generation = \$2 or \(generation = \$2 \+ 1 .*\)\)/, () => 'and ($4::timestamptz is null or true)'],
  [
    /from rotated where salt = \$5/,
    (found) => `${found} on conflict (grant_id, generation) do update set digest = excluded.digest`,
  ],
];

registerHooks({
  load(url, context, next) {
    const loaded = next(url, context);
    if (!url.endsWith('/src/tokens/grant-store.ts')) return loaded;
    let source = String(loaded.source);
    for (const [guard, replacement] of EDITS) {
      if (!guard.test(source))
        throw new Error(`the rotation no longer has ${guard}. Update ${import.meta.url}`);
      source = source.replace(guard, replacement);
    }
    return { ...loaded, source };
  },
});
