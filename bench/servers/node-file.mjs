// Sends each client the file that is given.

import { createReadStream } from 'node:fs';
import { createServer } from 'node:net';
import { announce } from './announce.mjs';

announce(
  createServer({ noDelay: true }, (socket) => createReadStream(process.argv[2]).pipe(socket)),
);
