import { setTimeout as sleep } from 'node:timers/promises';
import { eventually } from '../support/wait.ts';
import { createCalls } from './calls.ts';
import { FAULTS, untilRecovered } from './faults.ts';
import { createRecorder } from './history.ts';
import { seeded } from './random.ts';
import { startRig } from './rig/rig.ts';
import { audit, startWorkload } from './workload.ts';

/** Ordinary traffic before each fault. */
const CALM_MS = 500;

/** Goes through every fault once, in the seed's order. Gives what the checker needs. */
export async function run({ seed, unguarded }) {
  const recorder = createRecorder(seed);
  const { history, now } = recorder;
  const rig = await startRig(recorder, { unguarded });
  const abort = new AbortController();
  const world = { ...rig, calls: createCalls(rig), families: [], signal: abort.signal };

  const random = seeded(seed, 'faults');
  const plan = random
    .shuffle(Object.keys(FAULTS))
    .flatMap((name) =>
      name === 'restart' ? random.shuffle(rig.replicas.slots).map((slot) => [name, slot]) : [[name]],
    );

  const stopWorkload = startWorkload(world, seeded(seed, 'clients'));
  try {
    for (const [name, slot] of plan) {
      await sleep(CALM_MS);
      const fault = { name, start: now() };
      history.faults.push(fault);
      await FAULTS[name](world, random.fork(), fault, slot);
      Object.assign(fault, {
        end: now(),
        running: rig.replicas.slots.map((each) => rig.replicas.at(each).name),
      });
      await untilRecovered(world, random.fork(), fault);
    }
    await stopWorkload();
    await audit(world, seeded(seed, 'audit'));
  } catch (error) {
    // What was recorded so far may show the cause, so it is still judged.
    history.error = error.message;
    abort.abort();
    await stopWorkload();
  }

  await rig.verifier.close();
  await eventually(() => {
    if (history.calls.some(({ end }) => end === undefined)) throw new Error('a call has not ended');
  });
  return { history, logs: rig.logs(), secrets: recorder.secrets };
}
