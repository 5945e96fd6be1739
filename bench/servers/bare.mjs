// The echo server on native/bare.c. The argument is the path of the compiled addon.

import { createRequire } from 'node:module';

const { serve, reply } = createRequire(import.meta.url)(process.argv[2]);

serve((fd, length) => reply(fd, length));
