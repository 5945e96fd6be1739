// Runs the cases with no test runner, on addons that have been built already.
// --memory runs only those of tidepoll.h, on the default system, which is enough for valgrind.

import { SleepSystem, systems } from 'tidepoll';
import { CASES } from './cases.mjs';
import { HEADER_CASES } from './header-cases.mjs';
import { PROCESS_CASES } from './process-cases.mjs';
import { inScene } from './support.mjs';

const forMemory = process.argv.includes('--memory');
const usable = systems().filter(({ available, system }) => available && system !== SleepSystem);
const header = { ...CASES, ...HEADER_CASES };

/** The header only passes calls on, so the default system is enough for most of its cases. */
const suitesOf = (isDefault) =>
  isDefault
    ? { Poll: { ...CASES, ...PROCESS_CASES }, 'tidepoll.h': { ...header, ...PROCESS_CASES } }
    : { Poll: CASES, 'tidepoll.h': HEADER_CASES };

let [passed, failed] = [0, 0];
process.exitCode = 1;
for (const [index, { name, system }] of usable.slice(0, forMemory ? 1 : Infinity).entries()) {
  const suites = forMemory ? { 'tidepoll.h': header } : suitesOf(index === 0);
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
