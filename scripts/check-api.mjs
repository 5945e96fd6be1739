// npm run check:api [-- --update]
//
// Fails when a public declaration in the snapshot is gone or has changed.

import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build, installDependencies } from './lib/build.mjs';
import { fail, root } from './lib/run.mjs';

const SNAPSHOT = join(root, '__test__/package/public-api.txt');
const UPDATE = '`npm run check:api -- --update`';

await build();
await installDependencies(join(root, 'scripts/api'));
const { publicDeclarations } = await import('./api/declarations.mjs');
const current = publicDeclarations();
if (process.argv.includes('--update')) writeFileSync(SNAPSHOT, `${current.join('\n')}\n`);

const recorded = readFileSync(SNAPSHOT, 'utf8').trim().split(/\r?\n/);
const added = current.filter((line) => !recorded.includes(line));
const removed = recorded.filter((line) => !current.includes(line));
if (added.length > 0) console.log(`New, to be recorded with ${UPDATE}:\n+ ${added.join('\n+ ')}`);
if (removed.length > 0) {
  fail(`Removed or changed:\n- ${removed.join('\n- ')}\nIf that is meant, run ${UPDATE}.`);
}
console.log(`All ${recorded.length} recorded declarations are there`);
