// npm run check:cross [-- macos freebsd windows musl <target triple>]
//
// Runs clippy for the platforms that the host cannot run.

import { crossCargo } from './lib/cross.mjs';
import { attempt, fail } from './lib/run.mjs';

const TARGETS = {
  macos: 'aarch64-apple-darwin',
  freebsd: 'x86_64-unknown-freebsd',
  windows: 'x86_64-pc-windows-msvc',
  // Differs from the usual host twice: in its C library's types, and in the sign of `char`.
  musl: 'aarch64-unknown-linux-musl',
};

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(TARGETS);
const targets = names.map((name) => TARGETS[name] ?? name);
for (const target of targets) {
  if (!target.includes('-')) fail(`${target} is none of ${Object.keys(TARGETS).join(', ')}.`);
}

// A standard library compiles on one core, so the missing ones are built side by side.
const toolchains = await Promise.all(targets.map(crossCargo));
for (const [i, target] of targets.entries()) {
  const { cargo, env } = toolchains[i];
  const clippy = cargo('clippy', '--quiet', '--workspace', '--all-targets', '--', '-D', 'warnings');
  const { ok } = await attempt(clippy, { env, echo: true });
  console.log(`${target}: ${ok ? 'clean' : 'FAILED'}`);
  if (!ok) process.exitCode = 1;
}
