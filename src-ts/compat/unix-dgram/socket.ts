import { EventEmitter } from 'node:events';
import { checkInteger, toBytes } from '../../checks.js';
import { captureContext } from '../../effect/async-context.js';
import { inspectAs } from '../../effect/inspect.js';
import { type SystemError, tidepollError } from '../../errors.js';
import { NATIVE_WOULD_BLOCK } from '../../native.js';
import { CallbackDatagramSocket } from '../../net/callback-datagram-socket.js';
import type { DatagramReceiver } from '../../net/datagram-receiver.js';
import { handleOf } from '../../runtime/runtime.js';
import { defaultRuntime } from '../../systems/default.js';

/** Where a message came from. */
export interface RemoteInfo {
  /** The message's length. */
  size: number;
  /** Always empty. */
  address: Record<string, never>;
  /** The path that the sender is bound to, or `null`. */
  path: string | null;
}

/** A failure as unix-dgram gives it. */
export interface SocketError extends Error {
  /** The negative errno, or 1 for congestion. */
  code: number;
  /** The negative errno. */
  errno?: number;
  /** The call that failed. */
  syscall?: string;
}

/** The listener of `message`. */
export type MessageListener = (message: Buffer, from: RemoteInfo) => void;

type Data = Uint8Array | string;
type Callback = (error?: SocketError) => void;

interface Events {
  message: Parameters<MessageListener>;
  listening: [];
  connect: [];
  congestion: [message: Data];
  writable: [];
  error: [error: SocketError];
}

/** A Unix datagram socket. Its calls emit their events and run their callbacks before they return. */
export class Socket extends EventEmitter<Events> {
  /** The descriptor, or -1 after `close`. */
  fd: number;
  /** The type that it was made with. */
  readonly type = 'unix_dgram';
  /** True once `connect` has succeeded. */
  connected: true | undefined = undefined;
  /** @internal */
  private readonly socket: CallbackDatagramSocket;

  /** @internal */
  constructor() {
    super();
    if (process.platform === 'win32') {
      throw tidepollError('UNAVAILABLE', 'Unix datagrams not available on this platform');
    }
    const context = captureContext();
    try {
      this.socket = new CallbackDatagramSocket(handleOf(defaultRuntime()), {
        arrived: (receiver) => context.runInAsyncScope(this.deliver, this, receiver),
        writable: () => context.runInAsyncScope(() => this.emit('writable')),
        failed: (error) => context.runInAsyncScope(() => this.emit('error', translated(error))),
      });
    } catch (error) {
      throw translated(error as SystemError);
    }
    this.fd = this.socket.descriptor;
  }

  static {
    inspectAs(Socket.prototype, 'Socket', ({ type, fd, connected }) => ({ type, fd, connected }));
  }

  /** Gives the socket a path, and emits `listening` or `error`. */
  bind(path: string): void {
    const status = this.socket.bind(path);
    if (status < 0) this.emit('error', failure(status, 'bind'));
    else this.emit('listening');
  }

  /** Makes the socket at `path` the peer, and emits `connect` or `error`. */
  connect(path: string): void {
    const status = this.socket.connect(path);
    if (status < 0) this.emit('error', failure(status, 'connect'));
    else {
      this.connected = true;
      this.emit('connect');
    }
  }

  /** Sends to the peer. If that is full, nothing is sent: there is congestion, and later `writable`. */
  send(message: Data, callback?: Callback): void;
  /** Sends a part of `message` to `path`, or to the peer if the socket is connected. */
  send(message: Data, offset: number, length: number, path: string, callback?: Callback): void;
  send(
    message: Data,
    offset?: number | Callback,
    length?: number,
    path?: string,
    last?: Callback,
  ): void {
    const whole = typeof offset !== 'number' && length === undefined;
    const bytes = whole ? toBytes(message) : part(toBytes(message), offset ?? 0, length);
    const status =
      whole || this.connected ? this.socket.send(bytes) : this.socket.sendTo(bytes, path as string);
    const callback = whole ? offset : last;
    if (typeof callback === 'function') {
      if (status >= 0) callback();
      else callback(status === NATIVE_WOULD_BLOCK ? congestion() : failure(status, 'send'));
    } else if (status === NATIVE_WOULD_BLOCK) this.emit('congestion', message);
    else if (status < 0) this.emit('error', failure(status, 'send'));
  }

  /** Another name for `send`. */
  sendto(message: Data, offset: number, length: number, path: string, callback?: Callback): void {
    this.send(message, offset, length, path, callback);
  }

  /** Closes the socket now. It emits nothing, and leaves the socket's file. */
  close(): void {
    this.socket.close();
    this.fd = -1;
  }

  /** Lets the socket keep the process alive, as it does at first. */
  ref(): this {
    this.socket.keepAlive(true);
    return this;
  }

  /** Lets the process end while the socket is open. */
  unref(): this {
    this.socket.keepAlive(false);
    return this;
  }

  /** @internal */
  private deliver(receiver: DatagramReceiver): void {
    for (let message = receiver.next(); message !== undefined; message = receiver.next()) {
      const listeners = this.listenerCount('message');
      this.emit('message', message, {
        size: message.length,
        address: {},
        path: receiver.sender ?? null,
      });
      // A listener that has left may be back once its promise has run, as with `await once(…)`.
      if (this.listenerCount('message') < listeners) return;
    }
  }
}

// unix-dgram has these only to refuse them.
const OF_GROUPS = ['setMulticastTTL', 'setMulticastLoopback', 'addMembership', 'dropMembership'];
for (const name of ['address', 'setTTL', 'setBroadcast', ...OF_GROUPS]) {
  Reflect.set(Socket.prototype, name, () => {
    throw new Error('not implemented');
  });
}

function part(bytes: Uint8Array, offset: unknown, length: unknown): Uint8Array {
  if (offset === 0 && length === bytes.length) return bytes;
  const start = checkInteger('offset', offset, 0, bytes.length);
  return bytes.subarray(start, start + checkInteger('length', length, 0, bytes.length - start));
}

function failure(errno: number, syscall: string): SocketError {
  return Object.assign(new Error(`${syscall} ${errno}`), { errno, code: errno, syscall });
}

/** What is not a failed system call, such as a missing addon, keeps its own code. */
function translated(error: SystemError): SocketError {
  return error.errno < 0 ? failure(error.errno, error.syscall) : (error as Error as SocketError);
}

function congestion(): SocketError {
  return Object.assign(new Error('congestion'), { code: 1 });
}
