import { setFlagsFromString } from 'node:v8';

/**
 * A transfer holds one batch, but makes garbage fast. V8 answers by growing the young generation to 128 MiB, and the
 * old one to four times what is live, which doubles the memory and saves no time. Node's own size limits can only be
 * given at the start; these two are read at each collection. They apply to the whole process, so not for a server.
 */
export function keepHeapSmall(): void {
  setFlagsFromString('--semi-space-growth-factor=1');
  setFlagsFromString('--heap-growing-percent=50');
}
