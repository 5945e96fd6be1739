/** The calls into tidepoll's sockets, on the default runtime. */

import { closeSync, fstatSync } from 'node:fs';
import { IO } from '../../effect/io.js';
import type { RuntimeHandle } from '../../effect/scheduler.js';
import { runtimeShutDown } from '../../errors.js';
import type { Address, InetAddress } from '../../net/address.js';
import { takeOver } from '../../net/adopt.js';
import { openListener } from '../../net/bind.js';
import { type ConnectOptions, connect } from '../../net/connect.js';
import { SocketDescriptor, SocketType } from '../../net/descriptor.js';
import { type EndpointClass, registerNow } from '../../net/endpoint.js';
import { canHandOver, NODE_TAKES_DESCRIPTORS } from '../../net/handover.js';
import { Listener } from '../../net/listener.js';
import type { BindOptions } from '../../net/options.js';
import { Socket } from '../../net/socket.js';
import { setHostImmediate } from '../../runtime/host-timers.js';
import { handleOf } from '../../runtime/runtime.js';
import { type OpenStream, openOnDescriptor } from '../../streams/open-descriptor.js';
import { runFiber } from '../../streams/run-fiber.js';
import { defaultRuntime } from '../../systems/default.js';
import { coded } from './errors.js';

const runtimeHandle = (): RuntimeHandle => handleOf(defaultRuntime());

function registerOrClose<E>(own: SocketDescriptor, Class: EndpointClass<E>): E {
  try {
    return registerNow(runtimeHandle(), own, Class);
  } catch (error) {
    own.close();
    throw error;
  }
}

export function listenOn(
  address: Address,
  options: BindOptions,
  backlog: number,
): Listener<Address> {
  return registerOrClose(
    openListener(address, SocketType.Stream, options, backlog),
    Listener<Address>,
  );
}

export function listenOnDescriptor(fd: number): Listener<Address> {
  return registerNow(runtimeHandle(), takeOver(fd, 'adoptListener'), Listener<Address>);
}

export function acceptedSocket(own: SocketDescriptor): Socket<Address> {
  return registerOrClose(own, Socket<Address>);
}

/** The socket on the connection `fd`. If there can be none, it closes `fd`. */
export function socketOn(fd: number): Socket<Address> | undefined {
  try {
    return registerNow(runtimeHandle(), takeOver(fd, 'adoptSocket'), Socket<Address>);
  } catch {
    closeSync(fd);
    return undefined;
  }
}

/** Takes the descriptor of `socket` away from its poller. On a selector, `done` is called at once. */
export function detachSocket(socket: Socket<Address>, done: (own: SocketDescriptor) => void): void {
  if (canHandOver(socket)) done(socket.detachNow());
  else {
    runFiber(runtimeHandle(), socket.detach, (outcome) => {
      if (outcome.tag === 'succeeded') done(takeOver(outcome.value, 'adoptSocket'));
    });
  }
}

/** The connection or pipe that `fd` is, and the socket if it is one. */
export function openDescriptor(fd: number): [OpenStream, Socket<Address> | undefined] {
  let own: SocketDescriptor;
  try {
    own = takeOver(fd, 'adoptSocket');
  } catch (cause) {
    if (isPipe(fd)) {
      return [
        openOnDescriptor(runtimeHandle(), fd, { reads: true, writes: true }, true),
        undefined,
      ];
    }
    const message = `Unsupported fd type: ${fd} is neither a stream socket nor a pipe`;
    throw Object.assign(coded(TypeError, 'ERR_INVALID_FD_TYPE', message), { cause });
  }
  const socket = registerNow(runtimeHandle(), own, Socket<Address>);
  return [socket, socket];
}

function isPipe(fd: number): boolean {
  try {
    return process.platform !== 'win32' && fstatSync(fd).isFIFO();
  } catch {
    return false;
  }
}

/** A connect in progress. After a cancel nothing is called, and nothing stays open. */
export interface Dialing {
  /** The socket, if the system has connected it at once. */
  readonly socket?: Socket<Address>;
  cancel(): void;
}

export function dial(
  address: Address,
  local: InetAddress | undefined,
  done: (error: unknown, socket?: Socket<Address>) => void,
): Dialing {
  const socket = NODE_TAKES_DESCRIPTORS && 'path' in address ? connectAtOnce(address) : undefined;
  if (socket !== undefined) {
    let isWanted = true;
    setHostImmediate(() => isWanted && done(undefined, socket));
    const cancel = (): void => {
      isWanted = false;
      socket.closeNow();
    };
    return { socket, cancel };
  }
  // Node.js leaves Nagle's algorithm on, and takes a local port that is in `TIME_WAIT`.
  const tcp = 'path' in address ? {} : { noDelay: false, local, reuseAddress: local && true };
  const connecting = IO.defer(() => connect({ ...address, ...tcp } as ConnectOptions).allocated);
  let canceled = false;
  const fiber = runFiber(runtimeHandle(), connecting, (outcome) => {
    if (outcome.tag === 'succeeded') {
      if (canceled) outcome.value[0].closeNow();
      else done(undefined, outcome.value[0]);
    } else if (!canceled) done(outcome.tag === 'errored' ? outcome.error : runtimeShutDown());
  });
  return {
    cancel(): void {
      canceled = true;
      fiber.requestCancel();
    },
  };
}

/**
 * Node.js connects a Unix socket inside `connect`, so a program can give it to a child right away.
 * If this fails, the usual connect finds out why, or waits for room in the server's queue.
 */
function connectAtOnce(address: Address): Socket<Address> | undefined {
  let own: SocketDescriptor | undefined;
  try {
    own = SocketDescriptor.open(address, SocketType.Stream, {});
    if (own.startConnect(address) === 0 && own.finishConnect() === 0) {
      return registerNow(runtimeHandle(), own, Socket<Address>);
    }
  } catch {
    // As for a status that says so.
  }
  own?.close();
  return undefined;
}
