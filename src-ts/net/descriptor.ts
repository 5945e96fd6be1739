import { lstatSync, unlinkSync } from 'node:fs';
import { resolve } from 'node:path';
import { getSystemErrorName } from 'node:util';
import { MAX_ON_HEAP } from '../bytes.js';
import type { IO } from '../effect/io.js';
import type { RuntimeHandle } from '../effect/scheduler.js';
import { openRegistration, openRegistrationNow } from '../io/open-registration.js';
import type { OwnSocket, Registration } from '../io/registration.js';
import { NATIVE_WOULD_BLOCK, native } from '../native.js';
import type { Transport } from '../stream/transport.js';
import { isPipeName, windowsAddon } from '../windows/addon.js';
import {
  type Address,
  addressError,
  decodeAddress,
  encodeAddress,
  Family,
  isUnix,
  scratchRecord,
  type UnixAddress,
} from './address.js';
import { PEER_GONE, succeeded } from './failures.js';
import { formerPeer, KEEPS_PEER } from './linux.js';
import { type BindOptions, lingerIsOff, lingers, writeOptions } from './options.js';

/** A socket's type, numbered as the addon does. */
export const enum SocketType {
  Stream = 0,
  Datagram = 1,
  Seqpacket = 2,
}

/** `EPIPE` is not among them: it also follows a clean end. */
const BROKEN = ['ECONNRESET', 'ECONNABORTED', 'ETIMEDOUT', 'EHOSTUNREACH', 'ENETUNREACH'];

let receive: ((descriptor: number, buffer: Uint8Array) => number) | undefined;
let send: ((descriptor: number, bytes: Uint8Array, length: number) => number) | undefined;

const offHeap = new Uint8Array(new ArrayBuffer(MAX_ON_HEAP));

/** Takes over a connection that is being closed while its peer may still send. */
export interface Closer {
  close(own: SocketDescriptor): void;
}

const enum Flag {
  InputEnded = 1,
  OutputEnded = 2,
  LostPeer = 4,
  AsksPeerAtClose = 8,
}

/** The addresses of a stream that someone has asked for. */
interface KnownAddresses {
  local: Address | undefined;
  peer: Address | undefined;
}

/** The file that binding a Unix socket made. */
interface SocketFile {
  readonly path: string;
  readonly inode: string | undefined;
}

/**
 * An open socket that someone has to close, with what that takes. No poller knows of it. A named
 * pipe is a subclass, so the calls that it has to answer too are made here.
 */
export class SocketDescriptor implements Transport {
  /** The descriptor, or -1 once it is closed or given up. */
  number: number;
  readonly family: Family;
  readonly type: SocketType;
  /** Whether `SO_LINGER` may be set. Most sockets are spared the call that asks. */
  mayLinger: boolean;
  /** Why the connection broke, or 0. The kernel tells one call, and gives later reads a clean end. */
  failure = 0;
  /** Set for a connection of `serve`. */
  closer: Closer | undefined = undefined;
  private flags = 0;
  private known: KnownAddresses | undefined = undefined;
  private file: SocketFile | undefined = undefined;

  constructor(number: number, family: Family, type: SocketType, mayLinger: boolean) {
    this.number = number;
    this.family = family;
    this.type = type;
    this.mayLinger = mayLinger;
  }

  /** Makes a socket for the family of `address`, and sets its options. */
  static open(address: Address, type: SocketType, options: BindOptions): SocketDescriptor {
    if (isPipeName((address as { path?: unknown } | undefined)?.path)) {
      const { NamedPipe } = require('./named-pipe.js') as typeof import('./named-pipe.js');
      return NamedPipe.for(address as UnixAddress, type, options);
    }
    const family = encodeAddress(address)[0] as Family;
    const number = native().socketOpen(family, type);
    if (number < 0) throw addressError(number, 'socket', address);
    const descriptor = new SocketDescriptor(number, family, type, Boolean(options.linger));
    return descriptor.closingOnFailure(() => {
      const { noDelay = descriptor.isTcp || undefined } = options;
      // Systems differ in their default.
      const ipv6Only = family === Family.IPv6 ? (options.ipv6Only ?? false) : undefined;
      writeOptions(number, { ...options, noDelay, ipv6Only });
    });
  }

  get isTcp(): boolean {
    return this.type === SocketType.Stream && this.family !== Family.Unix;
  }

  get kind(): OwnSocket {
    if (this.type !== SocketType.Stream) return 'other';
    return this.family === Family.Unix ? 'unix' : 'tcp';
  }

  get name(): undefined {
    return undefined;
  }

  get keepsBounds(): boolean {
    return this.type !== SocketType.Stream;
  }

  /** Whether a call has failed because the peer had reset or closed the connection. */
  get lostPeer(): boolean {
    return (this.flags & Flag.LostPeer) !== 0;
  }

  /** Whether the peer is known to send no more. */
  get inputIsOver(): boolean {
    return this.failure !== 0 || (this.flags & (Flag.InputEnded | Flag.LostPeer)) !== 0;
  }

  /** The closer, if the close has to go through it. `SO_LINGER` is the user's own choice of a close. */
  get neededCloser(): Closer | undefined {
    if (this.closer === undefined || this.inputIsOver || this.keepsBounds) return undefined;
    return lingerIsOff(this.number) ? this.closer : undefined;
  }

  /** Notes that the peer has ended the stream. */
  noteEnd(): void {
    this.flags |= Flag.InputEnded;
  }

  /** Says whether a close first asks for the peer's address, which cannot be had afterwards. */
  askPeerAtClose(asks: boolean): void {
    this.flags = asks ? this.flags | Flag.AsksPeerAtClose : this.flags & ~Flag.AsksPeerAtClose;
  }

  read(buffer: Uint8Array): number {
    receive ??= native().socketReceiver();
    const count = receive(this.number, buffer);
    if (count > 0) return count;
    if (count < 0) return this.noting(count);
    this.noteEnd();
    return this.failure;
  }

  write(bytes: Uint8Array, length: number): number {
    send ??= native().socketSender();
    // Node-API would make V8 allocate an `ArrayBuffer` for a short array, which costs more than a copy.
    const isShort = length > 0 && bytes.length <= MAX_ON_HEAP;
    if (isShort) offHeap.set(bytes);
    const count = send(this.number, isShort ? offHeap : bytes, length);
    return count < 0 ? this.noting(count) : count;
  }

  writev(parts: readonly Uint8Array[]): number {
    return this.noting(native().socketSendVectored(this.number, parts));
  }

  rawDescriptor(): number {
    return this.keepsBounds ? -1 : this.number;
  }

  shutdown(): number {
    const status = this.failure || native().socketShutdown(this.number);
    if (status === 0) this.flags |= Flag.OutputEnded;
    if (status >= 0 || getSystemErrorName(status) !== 'ENOTCONN') return status;
    // The connection is over already. That is a failure only if it broke.
    return this.noting(native().socketTakeError(this.number));
  }

  /** Returns the `status` of a call, and remembers it if it broke the connection. */
  noting(status: number): number {
    if (status >= 0 || status === NATIVE_WOULD_BLOCK) return status;
    const code = getSystemErrorName(status);
    if (BROKEN.includes(code)) this.failure = status;
    const followsOwnEnd = code === 'EPIPE' && (this.flags & Flag.OutputEnded) !== 0;
    if (PEER_GONE.includes(code) && !followsOwnEnd) this.flags |= Flag.LostPeer;
    return status;
  }

  /** Runs `step`, and closes the socket if it throws. */
  closingOnFailure(step: () => void): this {
    try {
      step();
      return this;
    } catch (error) {
      this.close();
      throw error;
    }
  }

  bind(address: Address): void {
    const status = native().socketBind(this.number, encodeAddress(address));
    if (status < 0) throw addressError(status, 'bind', address);
    if (isUnix(address) && address.path[0] !== '\0') {
      // The working directory may change before the close.
      const path = resolve(address.path);
      this.file = { path, inode: inodeOf(path) };
    }
  }

  listen(address: Address, backlog: number): void {
    const status = native().socketListen(this.number, backlog);
    if (status < 0) throw addressError(status, 'listen', address);
  }

  /** The next connection, or a negative status. */
  accept(): SocketDescriptor | number {
    const accepted = native().socketAccept(this.number);
    if (accepted < 0) return accepted;
    return new SocketDescriptor(accepted, this.family, this.type, this.mayLinger);
  }

  startConnect(address: Address): number {
    return native().socketStartConnect(this.number, encodeAddress(address));
  }

  finishConnect(): number {
    return native().socketFinishConnect(this.number);
  }

  /** Its own address or its peer's, if there is one. A `raw` one is bytes. */
  address(peer: boolean, raw: boolean): Address | undefined {
    const status = native().socketAddress(this.number, peer, scratchRecord, raw);
    return status < 0 ? undefined : (decodeAddress(scratchRecord) as Address | undefined);
  }

  /** The peer's address, if it has been found before. */
  get knownPeer(): Address | undefined {
    return this.known?.peer;
  }

  /** As `address` for a stream, whose addresses outlast a reset. */
  lastingAddress(peer: boolean): Address | undefined {
    this.known ??= { local: undefined, peer: undefined };
    const { known } = this;
    if (peer) {
      known.peer ??= this.address(true, false);
      if (this.isTcp) known.peer ??= formerPeer(this.number, this.family);
      return known.peer;
    }
    known.local = this.address(false, false) ?? known.local;
    return known.local;
  }

  /** Asks for a new connection's addresses where the kernel would forget them at a reset. */
  keepAddresses(): void {
    if (KEEPS_PEER || !this.isTcp) return;
    this.lastingAddress(true);
    this.lastingAddress(false);
  }

  /** Throws unless `number` is a socket's. */
  requireSocket(): void {}

  /** Registers it with the running system. */
  openRegistration(): IO<Registration> {
    return openRegistration(this.number, this.kind);
  }

  openRegistrationNow(runtimeHandle: RuntimeHandle): Registration {
    return openRegistrationNow(runtimeHandle, this.number, this.kind);
  }

  /** Returns the number, and leaves it and its file to the caller. */
  giveUp(): number {
    const { number } = this;
    this.number = -1;
    this.file = undefined;
    return number;
  }

  /** Leaves the socket, and all that is known of it, to a new object for another owner. */
  move(): SocketDescriptor {
    const moved = this.withNumber(this.number);
    moved.file = this.file;
    this.giveUp();
    return moved;
  }

  /** An object for `number`, which is the same socket, with all that is known of it but its file. */
  withNumber(number: number): SocketDescriptor {
    const twin = new SocketDescriptor(number, this.family, this.type, this.mayLinger);
    twin.failure = this.failure;
    twin.closer = this.closer;
    twin.flags = this.flags & ~Flag.AsksPeerAtClose;
    twin.known = this.known;
    return twin;
  }

  /** Does all of `close` but the closing. */
  forget(): void {
    if (this.file !== undefined) remove(this.file);
    this.giveUp();
  }

  close(): void {
    const { number } = this;
    if (number < 0) return;
    if (this.flags & Flag.AsksPeerAtClose) this.lastingAddress(true);
    const closer = this.neededCloser;
    if (closer !== undefined) {
      this.closer = undefined;
      closer.close(this.move());
      return;
    }
    this.forget();
    if (this.mayLinger && lingers(number)) void native().socketCloseLingering(number);
    else succeeded(native().socketClose(number), 'close');
  }
}

function inodeOf(path: string): string | undefined {
  if (process.platform === 'win32') {
    // There `lstat` fails on a socket's file.
    const index = windowsAddon().windowsFileIndex(path);
    return typeof index === 'string' ? index : undefined;
  }
  try {
    return String(lstatSync(path, { bigint: true }).ino);
  } catch {
    return undefined;
  }
}

function remove({ path, inode }: SocketFile): void {
  // A server that took over has put its own socket at the path.
  if (inode === undefined || inodeOf(path) !== inode) return;
  try {
    unlinkSync(path);
  } catch {
    // The process may have dropped the right to remove it, which is no reason to stay open.
  }
}
