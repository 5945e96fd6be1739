/**
 * TLS on Node's native handle: libuv and `node:tls` move the ciphertext without JavaScript.
 *
 * Left to themselves, they would break three promises of a byte stream:
 *
 * | Node | Here |
 * | --- | --- |
 * | closes the socket at any failure, and drops the input that is unread | only a close closes it |
 * | can report a reset as the end | the kernel is asked at the end |
 * | keeps the process alive for a write that nobody awaits | it gets only what the kernel has room for |
 */

import type * as net from 'node:net';
import { constants } from 'node:os';
import type { TLSSocket } from 'node:tls';
import type { RuntimeHandle, Scheduler } from '../../effect/scheduler.js';
import { type SystemError, systemError, tidepollError } from '../../errors.js';
import { type Unfinished, WAIT } from '../../io/operation.js';
import { native } from '../../native.js';
import {
  divertSocket,
  readInto,
  resumeReading,
  type StreamHandle,
  stopReading,
  streamHandleOf,
  writeDirectly,
} from '../../node-internals.js';
import { setHostImmediate } from '../../runtime/host-timers.js';
import type { Address } from '../address.js';
import type { SocketDescriptor } from '../descriptor.js';
import { toNodeSocket } from '../handover.js';
import { Socket } from '../socket.js';
import { KeepAliveRegistration } from './keep-alive.js';
import { duplicateForCloser, lingeringDuplicate } from './linger.js';
import { RECORD } from './plaintext-queue.js';
import { SendBuffer } from './send-buffer.js';
import type { Side } from './sides.js';
import { brokenOff, TlsTransport } from './transport.js';
import { notifyAfterPoll } from './wake-ups.js';

/** All connections of a thread decrypt into this, and copy out at once. */
const plaintext = Buffer.allocUnsafeSlow(RECORD);

/** A batch of chunks this long would have left the processor's cache before their readers run. */
const LONG_CHUNK = 4096;

/** No poller knows of these connections, so each runtime closes its own at its shutdown. */
const openByRuntime = new WeakMap<Scheduler, Set<NativeTransport>>();

function openOn(scheduler: Scheduler): Set<NativeTransport> {
  const known = openByRuntime.get(scheduler);
  if (known !== undefined) return known;
  const open = new Set<NativeTransport>();
  openByRuntime.set(scheduler, open);
  scheduler.atClose(() => {
    for (const transport of open) transport.closeNow();
  });
  return open;
}

/** The transport of a socket that `canHandOver`, which it takes over. */
export class NativeTransport extends TlsTransport {
  protected readonly ciphertext: net.Socket;
  private readonly sendBuffer: SendBuffer;
  private readonly open: Set<NativeTransport>;
  private lingering: SocketDescriptor | undefined;
  private handle: StreamHandle | undefined = undefined;
  private destroyEngine: (() => void) | undefined = undefined;
  /** Set while a close waits to send the closing message. */
  private leaving: (() => void) | undefined = undefined;
  private settled = false;
  private paused = false;
  private sentFin = false;
  /** Why the kernel sends no more, or 0. */
  private broken = 0;

  constructor(socket: Socket<Address>, runtimeHandle: RuntimeHandle) {
    const readAhead = socket.takeReadAhead();
    const own = socket.detachNow();
    super(new Socket(own, new KeepAliveRegistration('a TLS connection', runtimeHandle)));
    this.ciphertext = toNodeSocket(own, undefined, readAhead).unref();
    this.ciphertext.on('error', (error) => this.failed(error));
    this.sendBuffer = new SendBuffer(own, runtimeHandle, () => this.registration.writes.notify());
    // Node closes the socket by itself if the handshake fails.
    this.lingering = lingeringDuplicate(own);
    this.open = openOn(runtimeHandle.scheduler).add(this);
  }

  override begin(side: Side): void {
    this.handle = streamHandleOf(this.ciphertext);
    if (this.handle === undefined) {
      const message = `the sockets of Node.js ${process.version} lack what TLS needs; update tidepoll`;
      throw tidepollError('UNAVAILABLE', message);
    }
    super.begin(side);
  }

  override handshake(): undefined | Unfinished {
    return this.engine === undefined || this.settled ? super.handshake() : WAIT;
  }

  override secured(engine: TLSSocket): void {
    super.secured(engine);
    if (this.engine === undefined) return;
    // Until now, the peer's end had to fail the handshake.
    engine.allowHalfOpen = true;
    this.destroyEngine = divertSocket(engine, {
      push: (chunk) => this.pushed(chunk, chunk?.length ?? 0),
      destroy: (error) => this.refuseDestroy(error),
    });
    readInto(engine, plaintext, (count) => this.pushed(plaintext, count));
    // This runs inside OpenSSL, which has yet to send the end of its handshake. Until Node has
    // finished that write, it holds back the next one, and would send FIN ahead of a closing message.
    setHostImmediate(() => {
      this.settled = true;
      this.registration.reads.notify();
    });
  }

  override failed(error: unknown): void {
    super.failed(error);
    // Node would pile up whatever else the peer sends.
    this.handle?.readStop();
  }

  override writeFailed(error: unknown): void {
    if (isWriteError(error)) this.broken ||= this.plain.own.noting(error.errno);
    super.writeFailed(error);
  }

  protected get sentAtOnce(): number {
    const { bytesWritten, writeQueueSize } = this.handle as StreamHandle;
    return writeQueueSize === 0 ? bytesWritten : -1;
  }

  protected pull(): void {
    if (!this.paused || !this.hungry) return;
    this.paused = false;
    resumeReading(this.engine as TLSSocket);
  }

  protected override announce(count: number): void {
    if (count >= LONG_CHUNK) this.registration.reads.notify();
    else notifyAfterPoll(this.registration.reads);
  }

  protected admit(wanted: number): number {
    return this.sendBuffer.reserve(wanted);
  }

  protected send(bytes: Uint8Array, done: (error?: Error | null) => void): void {
    writeDirectly(this.engine as TLSSocket, bytes, done);
  }

  /** After a write of its own has failed, `node:tls` neither makes nor answers another. */
  protected override heldBack(): void {
    if (this.checkConnection() < 0) this.writeFailed(systemError(this.broken, 'write'));
  }

  protected override sendEnd(): void {
    super.sendEnd();
    // The closing message has been written, and libuv sends FIN later.
    this.checkConnection();
    this.sentFin = true;
  }

  protected finishShutdown(): number {
    return this.plain.own.failure;
  }

  protected sendLast(callback: () => void): void {
    // Node would hold the message back behind a write that it has yet to report.
    if (this.busy) this.leaving = callback;
    else {
      this.engine?.end();
      callback();
    }
  }

  protected override reported(error: Error | null | undefined): void {
    super.reported(error);
    if (this.leaving !== undefined && this.handle !== undefined) this.sendLast(this.leaving);
  }

  protected destroy(): void {
    if (!this.open.delete(this)) return;
    const { own } = this.plain;
    if (!this.ciphertext.destroyed) {
      this.lingering ??= lingeringDuplicate(own) ?? duplicateForCloser(own);
    }
    this.sendBuffer.close();
    this.destroyEngine?.();
    this.ciphertext.destroy();
    this.handle = undefined;
    own.forget();
    this.lingering?.close();
    this.leaving?.();
  }

  /** Gives whether Node should read on. */
  private pushed(source: Buffer | null, count: number): boolean {
    if (this.handle === undefined) return false;
    if (source === null) this.ended(this.handle);
    else this.receive(source, count);
    this.paused ||= !this.hungry;
    return !this.paused;
  }

  /**
   * Node reports TLS's closing message and the end of TCP alike, but only the latter stops libuv.
   * That one may be a reset: libuv takes a hang-up after a short read for the end (`uv__stream_io`).
   */
  private ended(handle: StreamHandle): void {
    const isClosingMessage = stopReading(handle) || this.paused;
    const { own } = this.plain;
    if (!isClosingMessage) this.checkConnection();
    if (isClosingMessage || own.failure === 0) this.receiveEnd();
    else this.failed(systemError(own.failure, 'read'));
  }

  private refuseDestroy(error: Error | undefined): void {
    if (isWriteError(error)) this.writeFailed(error);
    else this.failed(error ?? brokenOff());
  }

  /** Gives 0, or the status that the connection broke with. */
  private checkConnection(): number {
    const { own } = this.plain;
    if (this.broken < 0) return this.broken;
    const lostPeer = own.isTcp && !this.sentFin && own.address(true, false) === undefined;
    // The kernel tells one call of a reset. If that was a write that `node:tls` made by itself, such
    // as a session ticket's, the only trace is that the socket has no peer.
    const status = native().socketTakeError(own.number);
    this.broken = own.noting(status === 0 && lostPeer ? -constants.errno.ECONNRESET : status);
    return this.broken;
  }
}

function isWriteError(error: unknown): error is SystemError {
  return (error as Partial<SystemError> | undefined)?.syscall === 'write';
}
