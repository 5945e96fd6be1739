import { MioSystem } from 'tidepoll';
import { descriptorSystems, testOnEachSystem } from '../support/systems.mjs';

/** The name of a system on which no descriptor is handed to Node, as on Windows, Bun and Deno. */
export const WITHOUT_SELECTOR = 'without a selector';

const system = {
  ...MioSystem,
  makePoller: (...args) => ({ ...MioSystem.makePoller(...args) }),
};

/** As `testOnEachSystem`, and also with tidepoll carrying the ciphertext. */
export const testOnBothPaths = (title, body) =>
  testOnEachSystem(title, body, [...descriptorSystems, { name: WITHOUT_SELECTOR, system }]);
