import { constants } from 'node:os';
import { checkBytes, checkInteger, checkOptions, MAX_INT } from '../checks.js';
import { inspectAs } from '../effect/inspect.js';
import { IO } from '../effect/io.js';
import type { Resource } from '../effect/resource.js';
import { type SystemError, systemError, tidepollError } from '../errors.js';
import { WAIT } from '../io/operation.js';
import { NATIVE_WOULD_BLOCK, native } from '../native.js';
import { writeOf } from '../stream/writes.js';
import { addressError, encodeAnyAddress, Family } from './address.js';
import type { DatagramBatch } from './batch.js';
import { DatagramSocket, summary } from './datagram-socket.js';
import { SocketDescriptor, SocketType } from './descriptor.js';
import { closing, registerOrClose } from './endpoint.js';
import { hasCode } from './failures.js';
import { SOCKET_OPTIONS, type SocketOptions, writeOptions } from './options.js';

/** The arguments of `socket(2)` in the platform's own numbers, and options to set. */
export interface RawSocketOptions extends SocketOptions {
  /** The address family, such as 2 for `AF_INET`. */
  readonly family: number;
  /** The type, such as 3 for `SOCK_RAW`. */
  readonly type: number;
  /** The protocol, such as 1 for ICMP. The default is 0. */
  readonly protocol?: number | undefined;
}

const OPTIONS = ['family', 'type', 'protocol', ...SOCKET_OPTIONS];
const REFUSALS = ['EPERM', 'EACCES'];
const EAGAIN = -constants.errno.EAGAIN;

// Linux's numbers.
const AF_KEY = 15;
const AF_NETLINK = 16;
const SOCK_DGRAM = 2;
const ICMP_PROTOCOLS = [1, 58];

/** A socket of any family, type and protocol. Each address is the bytes of a whole `sockaddr`. */
export class RawSocket extends DatagramSocket<Uint8Array> {
  /** The socket's own address, as of its last `bind` or `connect`. */
  declare address: Uint8Array | undefined;
  /** @internal */
  domain = 0;

  /** Gives the socket its own address. */
  bind(address: Uint8Array): IO<void> {
    return this.withDescriptor((descriptor) => {
      this.settle(native().socketBind(descriptor, recordOf(address)), 'bind', address);
    });
  }

  /** Makes `address` the peer, to which `send` then goes. If that takes a handshake, it waits. */
  connect(address: Uint8Array): IO<void> {
    const finish = this.writing(() => {
      const status = native().socketFinishConnect(this.own.number);
      return status === NATIVE_WOULD_BLOCK ? WAIT : status;
    });
    return this.withDescriptor((descriptor) =>
      native().socketStartConnect(descriptor, recordOf(address)),
    )
      .flatMap((status) => (status < 0 ? IO.pure(status) : finish))
      .map((status) => this.settle(status, 'connect', address));
  }

  /** Sends one datagram, to `to` unless the socket is connected. On a stream it sends all of `data`. */
  override send(data: Uint8Array | string, to?: Uint8Array): IO<void> {
    if (this.own.keepsBounds || to !== undefined) return this.unlessStream(super.send(data, to));
    return IO.defer(() => this.registration.writes.perform(writeOf(this.own, data)));
  }

  /** As for any datagram socket. A stream takes no batches. */
  override sendBatch(batch: DatagramBatch<Uint8Array>): IO<void> {
    return this.unlessStream(super.sendBatch(batch));
  }

  /** @internal */
  protected override get raw(): boolean {
    return true;
  }

  /** @internal A stream can take a part of a datagram, whose rest would be lost unseen. */
  private unlessStream(sending: IO<void>): IO<void> {
    if (this.own.keepsBounds) return sending;
    const message = 'a stream socket has no datagrams; connect it, and use send(data)';
    return IO.raiseError(tidepollError('WRONG_SOCKET', message));
  }

  /** @internal */
  private settle(status: number, syscall: 'bind' | 'connect', address: Uint8Array): void {
    if (status >= 0) {
      this.address = this.localAddress;
      if (syscall === 'connect') this.connected = true;
      return;
    }
    // A Unix listener whose queue is full starts nothing, and announces no room.
    const error = addressError(status === NATIVE_WOULD_BLOCK ? EAGAIN : status, syscall, address);
    const isNetlink = process.platform === 'linux' && this.domain === AF_NETLINK;
    throw isNetlink ? naming(error, 'this netlink address needs CAP_NET_ADMIN') : error;
  }
}

inspectAs(RawSocket.prototype, 'RawSocket', (self) => ({ family: self.domain, ...summary(self) }));

/** @internal */
export function open(options: RawSocketOptions): Resource<RawSocket> {
  return closing(() => {
    checkOptions(options, OPTIONS);
    const { family, type, protocol = 0 } = options;
    const numbers = Object.entries({ family, type, protocol });
    for (const [name, value] of numbers) checkInteger(name, value, 0, MAX_INT);
    const number = native().rawSocketOpen(family, type, protocol);
    if (number < 0) {
      const error = systemError(number, 'socket', numbers.map((each) => each.join(' ')).join(', '));
      throw naming(error, privilege(family, type, protocol));
    }
    // Where these are ones that tidepoll knows, such a socket's rules hold.
    const [known, kind] = [native().socketFamily(number), native().socketType(number)];
    const own = new SocketDescriptor(
      number,
      known < 0 ? Family.Raw : known,
      kind < 0 ? SocketType.Datagram : kind,
      Boolean(options.linger),
    ).closingOnFailure(() => writeOptions(number, options));
    return registerOrClose(own, RawSocket).map((socket) =>
      Object.assign(socket, { domain: family }),
    );
  });
}

function recordOf(address: Uint8Array): Buffer {
  checkBytes('address', address);
  return encodeAnyAddress(address);
}

function privilege(family: number, type: number, protocol: number): string {
  if (process.platform === 'win32') return 'it needs the rights of an administrator';
  if (process.platform !== 'linux') return 'it needs root';
  if (type === SOCK_DGRAM && ICMP_PROTOCOLS.includes(protocol)) {
    return "it needs one of the process's groups in the sysctl net.ipv4.ping_group_range";
  }
  return `it needs the capability ${family === AF_KEY ? 'CAP_NET_ADMIN' : 'CAP_NET_RAW'}`;
}

/** Adds what is `needed` to the message of a refusal. */
function naming(error: SystemError, needed: string): SystemError {
  if (!hasCode(error, REFUSALS)) return error;
  return Object.assign(new Error(`${error.message}; ${needed}`), error);
}
