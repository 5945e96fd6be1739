// node scripts/fetch-runtime.mjs NAME
//
// Prints the path of a runtime's program, which it takes from npm unless the cache has it.

import { runtimeProgram } from './lib/runtimes.mjs';

console.log(await runtimeProgram(process.argv[2]));
