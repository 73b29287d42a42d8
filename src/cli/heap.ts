import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8';

/** Both halves of the young generation. Less costs a server speed, and more gains it little. A command needs no more than it has. */
const YOUNG_BYTES = { server: 32 * 2 ** 20, command: 0 };
const CHECK_EVERY_MS = 200;

/**
 * Serving and importing hold little, but make garbage fast. V8 answers by growing the young generation to 128 MiB, and
 * the old one to four times what is live, which doubles the memory. Node's own size limits can only be given at the
 * start; these two flags are read at each collection. They apply to the whole process, so the library never sets them.
 */
export function keepHeapSmall(kind: keyof typeof YOUNG_BYTES = 'command'): void {
  setFlagsFromString('--heap-growing-percent=50');
  let factor = 2;
  // V8 shrinks the young generation while the process is idle, and it must then be able to grow back.
  setInterval(() => {
    const young = getHeapSpaceStatistics().find(({ space_name }) => space_name === 'new_space');
    const wanted = (young?.space_size ?? 0) > YOUNG_BYTES[kind] / 2 ? 1 : 2;
    if (wanted !== factor) setFlagsFromString(`--semi-space-growth-factor=${(factor = wanted)}`);
  }, CHECK_EVERY_MS).unref();
}
