// An echo server of node:tls. With the argument `adopted`, tidepoll accepts for it.

import { createServer } from 'node:tls';
import { announce, echo } from './announce.mjs';

const identity = JSON.parse(process.env.BENCH_IDENTITY);

const server = createServer({ ...identity, noDelay: true }, (socket) => socket.on('data', echo));
if (process.argv[2] === 'adopted') (await import('tidepoll/node-net')).adoptServer(server);
announce(server);
