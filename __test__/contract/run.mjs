// Runs the contract without a test runner, on Node.js, Bun or Deno.
//
// node __test__/contract/run.mjs [system ...] [--filter regexp] [--timeout ms] [--verbose]

import { parseArgs } from 'node:util';
import { SleepSystem, systems } from 'tidepoll';
import { contractCases } from 'tidepoll/testing';
import { foreign } from './foreign.mjs';

const { values, positionals: names } = parseArgs({
  allowPositionals: true,
  options: {
    filter: { type: 'string', default: '' },
    timeout: { type: 'string' },
    verbose: { type: 'boolean' },
  },
});

const known = systems().filter(({ system }) => system !== SleepSystem);
const available = known.filter((status) => status.available);
for (const name of names) {
  if (available.some((status) => status.name === name)) continue;
  const reason = known.find((status) => status.name === name)?.reason ?? 'there is no such system';
  console.error(`${name}: ${reason}. The choices are ${available.map((it) => it.name).join(', ')}`);
  process.exit(2);
}

const chosen = available.filter(({ name }) => names.length === 0 || names.includes(name));
const options = { ...foreign, timeout: values.timeout && Number(values.timeout) };
const filter = new RegExp(values.filter);
const cases = chosen.flatMap(({ system }) => contractCases(system, options));
const count = { passed: 0, failed: 0, skipped: 0 };

// Stands until the end, so that an exit in the middle of a case is no success.
process.exitCode = 1;
for (const { title, skipped, run } of cases.filter(({ title }) => filter.test(title))) {
  const start = performance.now();
  try {
    if (!skipped) await run();
    count[skipped ? 'skipped' : 'passed']++;
    if (skipped) console.log(`- ${title}`);
    else if (values.verbose)
      console.log(`ok ${title} (${Math.round(performance.now() - start)} ms)`);
  } catch (error) {
    count.failed++;
    console.log(`FAILED ${title}\n${error?.stack ?? error}\n`);
  }
}

const on = chosen.map(({ name }) => name).join(', ');
console.log(`${count.passed} passed, ${count.failed} failed, ${count.skipped} skipped on ${on}`);
if (count.failed === 0 && count.passed > 0) process.exitCode = 0;
