import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { mean } from './statistics.ts';

const SAMPLE_INTERVAL_MS = 250;

/** Bytes, or NaN if the process has ended or the system does not tell. */
export function residentMemory(pid) {
  try {
    const kibibytes =
      process.platform === 'linux'
        ? /VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]
        : execFileSync('ps', ['-o', 'rss=', '-p', String(pid)], { encoding: 'utf8' });
    return Number(kibibytes) * 1024;
  } catch {
    return NaN;
  }
}

/** Adds `peakRss` and `meanRss` to what `work` gives. Sampled, as the kernel's own high-water mark includes the start. */
export async function withPeakMemory(pid, work) {
  const samples = [];
  const sample = () => samples.push(residentMemory(pid));
  const timer = setInterval(sample, SAMPLE_INTERVAL_MS);
  try {
    const result = await work();
    sample();
    const known = samples.filter((bytes) => bytes > 0);
    return { ...result, peakRss: Math.max(0, ...known) || NaN, meanRss: mean(known) };
  } finally {
    clearInterval(timer);
  }
}
