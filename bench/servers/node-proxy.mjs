// A proxy to the port that is given, as examples/proxy.mjs is.

import { connect, createServer } from 'node:net';
import { pipeline } from 'node:stream';
import { announce } from './announce.mjs';

const options = { noDelay: true, allowHalfOpen: true };
const upstream = { ...options, host: '127.0.0.1', port: Number(process.argv[2]) };

function proxy(client) {
  pipeline(client, connect(upstream), client, (error) => error && console.error(error));
}

announce(createServer(options, proxy));
