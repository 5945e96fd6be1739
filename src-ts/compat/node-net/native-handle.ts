/**
 * Gives a socket a libuv handle when Node.js asks for one.
 *
 * | The socket             | Node gets                                                        |
 * | ---------------------- | ---------------------------------------------------------------- |
 * | has no connection      | nothing, as from a socket of its own                             |
 * | is connecting          | a handle that is opened on the descriptor once that is connected |
 * | is connected           | a handle on the descriptor                                       |
 * | cannot be handed over  | nothing, so TLS and HTTP/2 wrap it; a child's is an error        |
 *
 * A child needs the descriptor at once, so it is refused a TCP socket that is connecting.
 * `node:http` always gets nothing, and reads the socket as a stream.
 */

import type { Socket as NodeSocket } from 'node:net';
import type { Address } from '../../net/address.js';
import { SocketDescriptor, SocketType } from '../../net/descriptor.js';
import { canHandOver, handOver, toNodeSocket } from '../../net/handover.js';
import type { Socket } from '../../net/socket.js';
import {
  type HandleReader,
  type HandleSource,
  isAwaitingBytes,
  leaveForNativeReader,
  moveHandle,
  unopenedSocketLike,
  wrapperOf,
} from '../../node-internals.js';
import { nextTick } from '../../runtime/host-timers.js';
import { ADAPTER } from '../../stream/adapted-duplex.js';
import { unavailable } from './errors.js';
import { HandleAdapter } from './handle-adapter.js';
import type { SocketAdapter } from './socket-adapter.js';

type StandIn = NodeSocket & { [ADAPTER]?: SocketAdapter | HandleAdapter };

/** The stand-in's answers to `node:net`'s questions about a handle. */
export const handleSource: HandleSource<StandIn> = {
  isOpen({ [ADAPTER]: adapter }: StandIn): boolean {
    return adapter?.kind !== undefined && !(adapter instanceof HandleAdapter);
  },

  supply(stream: StandIn, reader: HandleReader): object | undefined {
    const adapter = stream[ADAPTER] as SocketAdapter;
    const socket = adapter.connection;
    if (socket === undefined && stream.connecting && reader === 'child') {
      throw unavailable('give a child a socket that is connecting', 'wait for its connect event');
    }
    if (socket === undefined ? stream.connecting : canHandOver(socket)) {
      adapter.context.runInAsyncScope(moveToNode, undefined, stream, adapter, reader);
      return undefined;
    }
    if (reader !== 'child') return wrapperOf(stream);
    throw unavailable('give this descriptor to a child', "pipe it to the child's streams");
  },

  sent({ [ADAPTER]: adapter }: StandIn): void {
    if (adapter instanceof HandleAdapter) adapter.former.forgetConnection()?.left();
  },
};

function moveToNode(stream: StandIn, former: SocketAdapter, reader: HandleReader): void {
  const { connection: socket, onread } = former;
  const settings = { allowHalfOpen: stream.allowHalfOpen, onread: onread?.options };
  const unopened = socket ? undefined : unopenedSocket(former.kind === 'tcp', settings);
  const { unread, write, options, referenced } = former.surrender();
  const donor = unopened ?? handOver(socket as Socket<Address>, settings);
  if (!moveHandle(donor, stream)) {
    donor.destroy();
    stream.destroy();
    throw unavailable('hand a socket to this version of Node.js', 'use node:net for this one');
  }
  // It fails on the next tick if tidepoll has seen the connection break.
  donor.on('error', (error) => stream.destroy(error));

  const adapter = new HandleAdapter(stream, former);
  stream[ADAPTER] = adapter;
  adapter.setOptions(options);
  if (!referenced) adapter.reference(false);
  if (stream.timeout) adapter.setTimeout(stream.timeout);
  if (write !== undefined) adapter.finishWrite(write);
  if (unread !== undefined) {
    if (reader === 'native') leaveForNativeReader(stream, unread);
    else nextTick(() => former.deliverUnread(unread));
  }
  const readOn = (): void => {
    if (isAwaitingBytes(stream) && !onread?.isPaused) adapter.read();
  };
  // Node.js drops what a handle reads while it is on its way to a child.
  if (reader === 'child') nextTick(readOn);
  else readOn();
}

/** Node.js exports no class of handles, so this takes it from a socket of the same family. */
function unopenedSocket(isTcp: boolean, settings: object): NodeSocket {
  const address = isTcp ? { host: '127.0.0.1', port: 0 } : { path: '/' };
  const sample = toNodeSocket(SocketDescriptor.open(address, SocketType.Stream, {}));
  try {
    return unopenedSocketLike(sample, settings);
  } finally {
    sample.destroy();
  }
}
