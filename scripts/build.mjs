// npm run build [-- --force]
//
// TIDEPOLL_BUNDLED_LIBUV=1 insists on the bundled libuv, and 0 leaves it out.

import { build } from './lib/build.mjs';

await build({ force: process.argv.includes('--force') });
