import { setFlagsFromString } from 'node:v8';

/**
 * Serving and importing hold little, but make garbage fast. V8 answers by growing the young generation to 128 MiB, and
 * the old one to four times what is live, which doubles the memory. Node's own size limits can only be given at the
 * start; these two are read at each collection. They apply to the whole process, so the library never sets them.
 */
export function keepHeapSmall(): void {
  setFlagsFromString('--semi-space-growth-factor=1');
  setFlagsFromString('--heap-growing-percent=50');
}
