import { FileDescriptorPoller, MioSystem } from 'tidepoll';
import { descriptorSystems } from '../support/systems.mjs';

/** A system of which tidepoll sees no more than its `FileDescriptorPoller`. */
export const WrappingSystem = {
  ...MioSystem,
  name: 'wrapping',
  makePoller: (key, access) =>
    key === FileDescriptorPoller ? { ...MioSystem.makePoller(key, access) } : undefined,
};

const others = [WrappingSystem];
if (process.platform !== 'win32') {
  others.push((await import('../../examples/poll-system.mjs')).PollSystem);
}

/** tidepoll's own systems, and third parties' with and without a selector. */
export const allSystems = [
  ...descriptorSystems,
  ...others.map((system) => ({ name: system.name, system })),
];
