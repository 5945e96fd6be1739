// Adds up what cargo and ava report.

import { stripVTControlCharacters } from 'node:util';

const CARGO = {
  passed: /^test result: .* (\d+) passed;/gm,
  failed: /^test result: .* (\d+) failed;/gm,
};
const AVA = {
  // ava gives no total of passes once a test has failed, so its ticks are counted.
  passed: /^ {2}[✔√] /gm,
  failed: /^ {2}(\d+) (?:(?:tests?|hooks?) (?:failed|remained)|uncaught|unhandled)/gm,
};

function count(patterns, { ok, output }) {
  const text = stripVTControlCharacters(output);
  const sum = (pattern) => [...text.matchAll(pattern)].reduce((n, [, k = 1]) => n + +k, 0);
  // A runner that crashed, or could not compile its tests, names no failure.
  return { passed: sum(patterns.passed), failed: Math.max(sum(patterns.failed), ok ? 0 : 1) };
}

export const countCargo = (result) => count(CARGO, result);
export const countAva = (result) => count(AVA, result);

/** Prints the closing line and sets the exit code. A run of no tests is a failure. */
export function conclude(counts) {
  const passed = counts.reduce((n, each) => n + each.passed, 0);
  const failed = counts.reduce((n, each) => n + each.failed, 0);
  console.log(`\n${passed} passed, ${failed} failed`);
  process.exitCode = failed === 0 && passed > 0 ? 0 : 1;
}
