import test from 'ava';
import { descriptorSystems } from '../support/systems.mjs';
import { declarePtyCases } from './support.mjs';

const files = process.platform === 'win32' ? ['windows-cases.mjs'] : ['cases.mjs', 'own-cases.mjs'];

for (const { name } of descriptorSystems) {
  for (const file of files) {
    const env = { TIDEPOLL_SYSTEM: name };
    declarePtyCases(test, { name, module: 'tidepoll/node-pty', file, env });
  }
}
