// The argument is the path of a build of native/watch.c.

import { createRequire } from 'node:module';
import { answer, PING } from './eventfd-answer.mjs';

const require = createRequire(import.meta.url);

require(process.argv[2]).watch(PING, answer, require('tidepoll/poll'));
console.log('ready');
