// node run.mjs MODULE CASES: runs the cases on that module, and prints how each went as JSON.

import { createRequire } from 'node:module';

const pty = createRequire(import.meta.url)(process.argv[2]);
const { default: cases } = await import(process.argv[3]);

for (const [title, body] of Object.entries(cases)) {
  const [{ reason }] = await Promise.allSettled([body(pty)]);
  console.log(JSON.stringify([title, reason?.stack ?? 'passed']));
}
