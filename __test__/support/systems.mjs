import test from 'ava';
import { createRuntime, SleepSystem, systems } from 'tidepoll';

/** The systems that can wait on descriptors here. */
export const descriptorSystems = systems().filter(
  ({ available, system }) => available && system !== SleepSystem,
);

if (descriptorSystems.length === 0) {
  throw new Error(`no system can wait on descriptors: ${systems()[0].reason}`);
}

/**
 * Declares one test for each system, with a runtime of its own.
 *
 * What the runtime reports lands in `t.context.failures`. A test that expects a report takes it out
 * of there, because any that is left fails the test.
 */
export function testOnEachSystem(title, body, chosen = descriptorSystems) {
  for (const { name, system } of chosen) {
    test(`${name}: ${title}`, async (t) => {
      const failures = [];
      t.context = { failures };
      const runtime = createRuntime({ system, reportFailure: (error) => failures.push(error) });
      try {
        await body(t, runtime, name);
      } finally {
        await runtime.shutdown();
      }
      if (failures.length > 0) throw failures[0];
    });
  }
}
