import type { Call, Fault, History } from '../history.ts';
import { isHonoured, seconds } from './terms.ts';

const REPLICAS = 3;

const during = ({ start, end }: Fault, calls: Call[]) =>
  calls.filter((call) => call.end > start && call.end < end);

const onEachReplica = ({ running }: Fault, calls: Call[]) =>
  running.length === REPLICAS && running.every((name) => calls.some(({ process }) => process === name));

const allSaid503 = (fault: Fault, calls: Call[]) =>
  onEachReplica(
    fault,
    during(fault, calls).filter(({ op, status }) => op === 'refresh' && status === 503),
  );

/** For each fault, what shows that it was felt. */
const MARKS = {
  kill: {
    'cut off a request that was accepted': (fault, { calls }) =>
      during(fault, calls).some(
        ({ process, accepted, failure }) =>
          process === fault.target && accepted && failure && failure !== 'hung up',
      ),
  },
  crash: {
    'made PostgreSQL replay its log': ({ replayed }) => replayed,
    'made every replica answer 503': (fault, { calls }) => allSaid503(fault, calls),
  },
  freeze: {
    'made every replica answer 503': (fault, { calls }) => allSaid503(fault, calls),
  },
  exhaust: {
    'left a read without a connection': (fault, { calls }) =>
      during(fault, calls).some(
        ({ op, process, status }) => op === 'introspect' && process === fault.target && status === 503,
      ),
  },
  rotate: {
    'made every replica sign with a new key': (fault, { calls }) => {
      const signed = calls.filter(({ issued }) => issued && issued.kid === fault.kid);
      return signed.every(({ end }) => end > fault.start) && onEachReplica(fault, signed);
    },
    'had the verifier accept the new key': ({ kid }, { calls }) => {
      const tokens = new Set(
        calls.flatMap(({ issued }) => (issued && issued.kid === kid ? issued.access : [])),
      );
      return calls.some((call) => call.op === 'verify' && isHonoured(call) && tokens.has(call.token));
    },
  },
  restart: {
    'had a closing replica finish a request': ({ target }, { calls, processes }) => {
      const { signalledAt, closedAt } = processes.find(({ name }) => name === target);
      return calls.some(
        ({ process, start, end, status }) =>
          process === target && start < signalledAt && end > closedAt && status === 200,
      );
    },
  },
};

export function bites(history: History) {
  const finished = history.faults.filter(({ end }) => end !== undefined);
  return Object.entries(MARKS).flatMap(([name, marks]) => {
    const faults = finished.filter((fault) => fault.name === name);
    const wanted = name === 'restart' ? REPLICAS : 1;
    if (faults.length < wanted) return `${name} ran ${faults.length} times, not ${wanted}`;
    return faults.flatMap((fault) =>
      Object.entries(marks)
        .filter(([, isThere]) => !isThere(fault, history))
        .map(([mark]) => `the ${name} at ${seconds(fault.start)} never ${mark}`),
    );
  });
}
