import { closest, distance } from 'fastest-levenshtein';

/** No known name is near a longer one, and folding it can take time by the square of its length. */
const MAX_NAME_LENGTH = 512;

/** The end of a message about an unknown name: the nearest known one, if it is near enough to be a typo. */
export function didYouMean(name: string, known: Iterable<string>): string {
  const candidates = [...known];
  if (candidates.length === 0 || name.length > MAX_NAME_LENGTH) return '';
  const typed = fold(name);
  const folded = candidates.map(fold);
  const nearest = closest(typed, folded);
  if (distance(typed, nearest) > Math.max(2, typed.length / 5)) return '';
  return `. Did you mean "${candidates[folded.indexOf(nearest)] ?? nearest}"?`;
}

const fold = (name: string): string => name.normalize('NFKC').trim().toLowerCase();
