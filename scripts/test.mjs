// npm test [-- <files and options for ava>]
//
// With arguments, only ava runs.

import { build, hostTarget } from './lib/build.mjs';
import { attempt, tool } from './lib/run.mjs';
import { conclude, countAva, countCargo } from './lib/tally.mjs';

const args = process.argv.slice(2);
const features = await build();
const counts = [];

if (args.length === 0) {
  // The addon's own profile and target, so that its dependencies are not compiled a second time.
  const host = await hostTarget();
  const flags = ['--workspace', '--no-fail-fast', '--release', '--target', host, ...features];
  counts.push(countCargo(await attempt(['cargo', 'test', ...flags], { echo: true })));
}
counts.push(countAva(await attempt(tool('ava', 'ava', ...args), { echo: true })));
conclude(counts);
