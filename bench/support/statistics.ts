/** Interpolates between the two nearest values. `share` runs from 0 to 1. */
export function quantile(values, share) {
  const sorted = Float64Array.from(values).sort();
  const position = (sorted.length - 1) * share;
  const [below, above] = [sorted[Math.floor(position)], sorted[Math.ceil(position)]];
  return below + (above - below) * (position % 1);
}

export const median = (values) => quantile(values, 0.5);

/** The items in the order for one round. Each round starts one further on, so that none always goes first. */
export const inTurn = (items, round) => items.map((_, i) => items[(i + round) % items.length]);

export const sum = (values) => values.reduce((total, value) => total + value, 0);
export const mean = (values) => sum(values) / values.length;

/** Of the least-squares line through the points. */
export function slope(xs, ys) {
  const [middleX, middleY] = [mean(xs), mean(ys)];
  return sum(xs.map((x, i) => (x - middleX) * (ys[i] - middleY))) / sum(xs.map((x) => (x - middleX) ** 2));
}
