import { tidepollError } from '../errors.js';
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

/** Tries each of tidepoll's polling systems, and lists them in order of preference. */
export function systems(): SystemStatus[] {
  return [...DESCRIPTOR_SYSTEMS, SleepSystem].map((system) => {
    try {
      system.closePollData(system.makePollData());
      return { name: system.name, available: true, system };
    } catch (error) {
      return { name: system.name, available: false, reason: (error as Error).message, system };
    }
  });
}

/** @internal The system that `TIDEPOLL_SYSTEM` names, if it is set. */
export function systemFromEnvironment(): PollingSystem | undefined {
  const name = process.env.TIDEPOLL_SYSTEM;
  if (!name) return undefined;
  if (name === SleepSystem.name) return SleepSystem;
  const statuses = systems();
  const named = statuses.find((status) => status.name === name);
  if (named?.available) return named.system;
  const choices = statuses.filter((status) => status.available).map((status) => status.name);
  const problem = named === undefined ? 'names no system' : `is not available: ${named.reason}`;
  const message = `TIDEPOLL_SYSTEM=${name} ${problem}. The choices here are ${choices.join(', ')}`;
  throw tidepollError('UNAVAILABLE', message);
}
