/** Prints objects as a Markdown table, headed by their keys. The first `labels` columns are aligned left. */
export function printTable(rows, labels = 1) {
  const lines = [Object.keys(rows[0]), ...rows.map((row) => Object.values(row).map(String))];
  const widths = lines[0].map((_, i) => Math.max(...lines.map((cells) => cells[i].length)));
  const rule = widths.map((width, i) => (i < labels ? '-' : ':').padStart(width, '-'));
  for (const cells of lines.toSpliced(1, 0, rule)) {
    const padded = cells.map((cell, i) => (i < labels ? cell.padEnd(widths[i]) : cell.padStart(widths[i])));
    console.log(`| ${padded.join(' | ')} |`);
  }
}

export const whole = (value) => Math.round(value).toLocaleString('en-US');
export const milliseconds = (value, digits = 1) =>
  Number.isNaN(value) ? 'none' : `${value.toFixed(digits)} ms`;
export const microseconds = (value) => `${value.toFixed(1)} µs`;
export const megabytes = (bytes) => (Number.isNaN(bytes) ? 'unknown' : `${whole(bytes / 1e6)} MB`);
export const ratio = (value, base) => `${(value / base).toFixed(2)}x`;
export const percent = (value, base) => `${Math.round((100 * value) / base)}%`;
