// Each program gets the module to run on, and the port of its server if the test starts one.

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createRequire } from 'node:module';

// This folder is a package of its own, so the project's name resolves from its root.
const require = createRequire(new URL('../../../../package.json', import.meta.url));

export const host = '127.0.0.1';
export const net = require(process.argv[2]);
export const { adoptServer = (server) => server } = net;
export const port = Number(process.argv[3]);

/** Fails if a package has gone around the module that it was given. */
export function checkSocket(socket) {
  assert.equal(Object.getPrototypeOf(socket), net.Socket.prototype);
}

export async function listening(server) {
  await once(server.listen(0, host), 'listening');
  return server.address().port;
}

/** Says that the program came to its end. It then has to exit by itself. */
export function finished() {
  console.log('finished');
}
