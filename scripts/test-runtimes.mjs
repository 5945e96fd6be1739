// Runs the contract on the other JavaScript runtimes, which it takes from npm.
//
// npm run test:runtimes [-- node20 node22 node24 node26 bun deno]
// npm run test:runtimes -- bun --script <file> [arguments]   any script instead

import { build } from './lib/build.mjs';
import { attempt, fail } from './lib/run.mjs';
import { RUNTIME_ENV as env, RUNTIMES, runtimeProgram } from './lib/runtimes.mjs';
import { buildTestAddons } from './lib/test-addons.mjs';

const TIMEOUT_MS = 600_000;

// Deno's code cache has served a stale copy of a rebuilt file.
const FLAGS = {
  bun: ['--no-install'],
  deno: ['run', '--allow-all', '--no-lock', '--no-code-cache'],
};

// The contract passes over a system that is unavailable. The first script insists on mio and libuv.
const SCRIPTS = [
  ['__test__/package/fixtures/by-import.mjs'],
  ['__test__/contract/run.mjs'],
  ['__test__/runtime/context/run.mjs'],
  ['__test__/node-net/throwing-listeners.mjs'],
  ['__test__/poll/run.mjs'],
];

if (process.platform !== 'linux' || process.arch !== 'x64') fail('This script needs Linux on x64.');

const names = process.argv.slice(2);
const at = names.indexOf('--script');
const scripts = at === -1 ? SCRIPTS : [names.splice(at).slice(1)];

/** Gives a line for each script that failed. */
async function testOn(name) {
  const command = [await runtimeProgram(name), ...(FLAGS[name] ?? [])];
  const failed = [];
  let report = `\n${RUNTIMES[name].spec}\n`;
  for (const script of scripts) {
    const { ok, output } = await attempt([...command, ...script], { env, timeout: TIMEOUT_MS });
    report += output;
    if (!ok) failed.push(`Failed on ${name}: ${script[0]}`);
  }
  process.stdout.write(report);
  return failed;
}

await build();
await buildTestAddons();
// The contract spends most of its time waiting, so the runtimes go side by side.
const failed = await Promise.all((names.length > 0 ? names : Object.keys(RUNTIMES)).map(testOn));
if (failed.flat().length > 0) fail(`\n${failed.flat().join('\n')}`);
