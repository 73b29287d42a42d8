import { z } from 'zod';
import { InputError } from '../errors.ts';
import { didYouMean } from './suggest.ts';

/** Parses input at the edge, or throws the first fault as an `InputError`. Faults never quote a value. */
export function parse<Schema extends z.ZodType>(schema: Schema, input: unknown): z.output<Schema> {
  const result = schema.safeParse(input, { error: describe });
  if (result.success) return result.data;

  // A misspelt field also shows as a missing one, and the misspelling is the better clue.
  const { issues } = result.error;
  const issue = issues.find(({ code }) => code === 'unrecognized_keys') ?? issues[0];
  const path = issue?.path.filter((step) => typeof step !== 'symbol') ?? [];
  if (issue?.code === 'unrecognized_keys') path.push(...issue.keys.slice(0, 1).filter(isPlainName));
  // The key of a record is input too, and may hold anything.
  const end = path.findIndex((step) => !/^[\x21-\x7e]{1,200}$/.test(String(step)));
  throw new InputError(end === -1 ? path : path.slice(0, end), issue?.message ?? 'is not valid');
}

/** YAML reads `{password:secret}`, without the space, as one key. Such a key must not be shown. */
export const isPlainName = (key: string): boolean => /^[\w.-]{1,64}$/.test(key);

const TYPE_NAMES: Partial<Record<string, string>> = {
  string: 'text; put it in quotes',
  boolean: 'true or false',
  int: 'a whole number',
  array: 'a list',
  object: 'a set of named fields',
  record: 'a set of named fields',
};

const describe: z.core.$ZodErrorMap = (issue) => {
  switch (issue.code) {
    case 'invalid_type':
      if (issue.input === undefined) return 'is required';
      if (issue.input === null) return 'is empty; give it a value or leave it out';
      return `must be ${TYPE_NAMES[issue.expected] ?? `a ${issue.expected}`}`;
    case 'invalid_value': {
      const hint = typeof issue.input === 'string' ? didYouMean(issue.input, issue.values.map(String)) : '';
      return `must be ${issue.values.map((value) => JSON.stringify(value)).join(' or ')}${hint}`;
    }
    case 'invalid_key':
      return `has a name that ${issue.issues[0]?.message ?? 'is not valid'}`;
    case 'too_small':
      if (issue.origin === 'number') return `must be at least ${issue.minimum}`;
      return issue.minimum === 1
        ? 'must not be empty'
        : `must have at least ${issue.minimum} ${unit(issue.origin)}`;
    case 'too_big':
      if (issue.origin === 'number') return `must be at most ${issue.maximum}`;
      return `must have at most ${issue.maximum} ${unit(issue.origin)}`;
    case 'unrecognized_keys': {
      const [key = ''] = issue.keys;
      if (!isPlainName(key)) return 'has an unknown field; check for a missing space, comma or quote';
      return `unknown field${didYouMean(key, issue.inst instanceof z.ZodObject ? Object.keys(issue.inst.shape) : [])}`;
    }
    default:
      return undefined;
  }
};

const unit = (origin: string): string => (origin === 'array' ? 'items' : 'characters');
