import { type CodedError, tidepollError } from '../errors.js';
import type { PollingSystem } from '../runtime/polling-system.js';
import { SleepSystem } from '../runtime/sleep-system.js';
import { LibuvSystem } from './libuv-system.js';
import { MioSystem } from './mio-system.js';
import { UringSystem } from './uring-system.js';

/** Whether one of tidepoll's polling systems can run here. */
export interface SystemStatus {
  /** What `TIDEPOLL_SYSTEM` calls it. */
  readonly name: string;
  readonly available: boolean;
  /** Why it is not available. */
  readonly reason?: string;
  readonly system: PollingSystem;
}

/** @internal The systems that wait on descriptors, fastest first. */
export const DESCRIPTOR_SYSTEMS: readonly PollingSystem[] = [MioSystem, LibuvSystem, UringSystem];

const ALL_SYSTEMS = [...DESCRIPTOR_SYSTEMS, SleepSystem];

/** Tries each of tidepoll's polling systems, and lists them in order of preference. */
export function systems(): SystemStatus[] {
  return ALL_SYSTEMS.map((system) => {
    try {
      system.closePollData(system.makePollData());
      return { name: system.name, available: true, system };
    } catch (error) {
      return { name: system.name, available: false, reason: (error as Error).message, system };
    }
  });
}

/** @internal Calls `open` with the system that `TIDEPOLL_SYSTEM=name` stands for. */
export function openNamedSystem<A>(name: string, open: (system: PollingSystem) => A): A {
  const system = ALL_SYSTEMS.find((candidate) => candidate.name === name);
  if (system === undefined) throw badChoice(name, 'names no system');
  try {
    return open(system);
  } catch (error) {
    // A shortage of descriptors, say, is no verdict on the system.
    if ((error as CodedError).code !== 'ERR_TIDEPOLL_UNAVAILABLE') throw error;
    throw badChoice(name, `is not available: ${(error as Error).message}`);
  }
}

function badChoice(name: string, problem: string): CodedError {
  const choices = systems().flatMap((status) => (status.available ? [status.name] : []));
  const message = `TIDEPOLL_SYSTEM=${name} ${problem}. The choices here are ${choices.join(', ')}`;
  return tidepollError('UNAVAILABLE', message);
}
