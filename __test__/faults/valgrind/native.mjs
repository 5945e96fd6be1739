// The tests of the addon in one process, because Node.js is slow to start under valgrind.

import { readdirSync } from 'node:fs';

const folder = new URL('../../native/', import.meta.url);
// The tests of lifetimes run in child processes, which valgrind does not follow.
const specs = readdirSync(folder).filter((name) => /(?<!lifetime)\.spec\.mjs$/.test(name));
const files = [...specs, '../generated/native.spec.mjs', '../uring/arguments.spec.mjs'];

// ava takes no more tests once it has been left to run, so they are loaded as one module.
const imports = files.map((file) => `import '${new URL(file, folder)}';`);
await import(`data:text/javascript,${encodeURIComponent(imports.join(''))}`);
