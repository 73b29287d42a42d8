/** Looks at plain text, so the log's format does not matter. `secrets` has each value with its name. */
export function leaks(logs: Record<string, string>, secrets: Map<string, string>) {
  return Object.entries(logs).flatMap(([process, log]) =>
    log === ''
      ? `the log of ${process} is empty`
      : [...secrets]
          .filter(([value]) => log.includes(value))
          .map(([, name]) => `the log of ${process} has ${name}`),
  );
}
