// Writes the API reference to docs/api/, from the doc comments. A missing comment or a broken
// link fails it.

import { join } from 'node:path';
import { build, installDependencies } from './lib/build.mjs';
import { fail, root } from './lib/run.mjs';

await build();
await installDependencies(join(root, 'scripts/api'));
const { writeReference } = await import('./api/reference.mjs');
if (!(await writeReference(join(root, 'docs/api')))) fail('The API reference has faults.');
console.log('Open docs/api/index.html');
