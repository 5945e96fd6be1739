import * as net from 'node:net';
import { invalidArgument } from '../../errors.js';
import { isUnreferenced, replaceServerHandle, wasToldToListen } from '../../node-internals.js';
import type { Host } from './admission.js';
import { unavailable } from './errors.js';
import { Listening } from './listening.js';
import { LISTENING, ServerMethods } from './server.js';

const methods = Object.getOwnPropertyDescriptors(ServerMethods.prototype);

/**
 * Puts a `node:http` or `net` server on tidepoll, and returns it. Call it before `listen`. The
 * server's methods, events and timeouts go on working.
 *
 * A server from `node:https`, `http2` or `tls` is returned as it is. Node.js reads its connections in
 * C++, so they would gain nothing.
 */
export function adoptServer<S extends net.Server>(server: S): S {
  if (typeof server === 'object' && server !== null && LISTENING in server) return server;
  if (server instanceof net.Server && readsNatively(server)) return server;
  if (process.versions.bun !== undefined) {
    throw unavailable(
      "adopt Bun's servers, which are not built on node:net",
      'leave this one as it is',
    );
  }
  if (!(server instanceof net.Server)) {
    throw invalidArgument('server', 'a server from node:http, https, http2, tls or net', server);
  }
  if (server.listen !== net.Server.prototype.listen) {
    throw unavailable(
      'adopt a server that has a listen of its own',
      'wrap listen after adoptServer',
    );
  }
  if (wasToldToListen(server)) {
    throw unavailable('adopt a server that was told to listen', 'call adoptServer before listen');
  }
  const { close } = server;
  const listening = new Listening(server as unknown as Host['server']);
  const { listen, address, getConnections, ref, unref } = methods;
  if (isUnreferenced(server)) listening.reference(false);
  // Without the error, `child.send(message, server)` would drop the server in silence.
  replaceServerHandle(server, () => {
    if (!listening.isOpen) return null;
    throw unavailable('hand out a libuv handle for a server', 'share the port with reusePort');
  });
  return Object.defineProperties(server, {
    ...{ listen, address, getConnections, ref, unref, listening: methods.listening },
    [LISTENING]: { value: listening },
    close: method(function (this: ServerMethods, callback?: () => void) {
      ServerMethods.prototype.close.call(this, callback);
      // A subclass's own stops its timers and ends its idle connections.
      close.call(server);
      return this;
    }),
    // Node's would do nothing without a handle.
    [Symbol.asyncDispose]: method(ServerMethods.prototype[Symbol.asyncDispose]),
  });
}

/** Whether it is a TLS or an HTTP/2 server. A test with `instanceof` would load those modules. */
function readsNatively(server: net.Server): boolean {
  return 'setTicketKeys' in server || 'updateSettings' in server;
}

function method(value: unknown): PropertyDescriptor {
  return { value, writable: true, configurable: true };
}
