// Runs the cases with no test runner, on addons that have been built already.
// --memory runs only those of tidepoll.h, on the default system, which is enough for valgrind.

import { SleepSystem, systems } from 'tidepoll';
import { CASES } from './cases.mjs';
import { HEADER_CASES } from './header-cases.mjs';
import { inScene } from './support.mjs';

const forMemory = process.argv.includes('--memory');
const usable = systems().filter(({ available, system }) => available && system !== SleepSystem);
const suites = { Poll: forMemory ? {} : CASES, 'tidepoll.h': { ...CASES, ...HEADER_CASES } };

let [passed, failed] = [0, 0];
process.exitCode = 1;
for (const { name, system } of forMemory ? usable.slice(0, 1) : usable) {
  for (const [way, cases] of Object.entries(suites)) {
    for (const [title, body] of Object.entries(cases)) {
      try {
        await inScene(system, way, body);
        passed++;
      } catch (error) {
        console.error(`${name}, ${way}: ${title}\n`, error);
        failed++;
      }
    }
  }
}
console.log(`Poll and tidepoll.h: ${passed} passed, ${failed} failed`);
if (passed > 0 && failed === 0) process.exitCode = 0;
