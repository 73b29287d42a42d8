import { createHash } from 'node:crypto';

/** Each name has a stream of its own, so one client's choices do not depend on how the others are scheduled. */
export function seeded(seed, name) {
  let drawn = 0;
  const below = (limit) =>
    createHash('sha256').update(`${seed} ${name} ${drawn++}`).digest().readUInt32BE() % limit;
  return {
    below,
    pick: (items) => items[below(items.length)],
    shuffle(items) {
      const left = [...items];
      return items.map(() => left.splice(below(left.length), 1)[0]);
    },
    fork: () => seeded(seed, `${name}/${drawn++}`),
  };
}
