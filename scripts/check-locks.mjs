// Checks that no lock file or tool setting ties the project to one registry's host or mirror.

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fail, root, run } from './lib/run.mjs';

const RULES = [
  [/package-lock\.json$/, /"resolved": "\w+:\/\//],
  // This one is cargo's name for crates.io, whichever mirror serves it.
  [/Cargo\.lock$/, /^source = "(?!registry\+https:\/\/github\.com\/rust-lang\/crates\.io-index")/],
  [/\.npmrc$|\.cargo\/config(\.toml)?$/, /\/\//],
];

const files = (await run(['git', 'ls-files'])).split('\n');
const problems = [];
let checked = 0;
for (const [name, host] of RULES) {
  for (const file of files.filter((path) => name.test(path))) {
    checked++;
    const lines = readFileSync(join(root, file), 'utf8').split('\n');
    const at = lines.findIndex((line) => host.test(line));
    if (at !== -1) problems.push(`${file}:${at + 1} names a host: ${lines[at].trim()}`);
  }
}
if (problems.length > 0) fail(problems.join('\n'));
console.log(`${checked} lock and settings files name no registry host`);
