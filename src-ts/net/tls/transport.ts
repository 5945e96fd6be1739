import type { Duplex } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import type { IO } from '../../effect/io.js';
import { type Unfinished, WAIT } from '../../io/operation.js';
import { NATIVE_WOULD_BLOCK } from '../../native.js';
import { clearHostTimeout, type HostTimer, setHostTimeout } from '../../runtime/host-timers.js';
import type { Transport } from '../../stream/transport.js';
import type { Address } from '../address.js';
import { hasCode, PEER_GONE } from '../failures.js';
import type { Socket } from '../socket.js';
import { PlaintextQueue, RECORD } from './plaintext-queue.js';
import { TlsRegistration } from './registration.js';
import type { HandshakeListener, Side } from './sides.js';

/** With more than this decrypted and unread, the socket is left alone, and the peer is held back. */
const READ_AHEAD = 16 * 1024;

/** The most that is encrypted ahead of the kernel. */
const MAX_WRITE = 64 * 1024;

/** Boxed, because a user's callback can throw anything. */
interface Failure {
  readonly error: unknown;
}

/**
 * A TLS connection as calls that never block. `node:tls` works between the calls, and a subclass
 * says how the ciphertext gets to and from the kernel.
 */
export abstract class TlsTransport implements Transport, HandshakeListener {
  readonly name = undefined;
  readonly keepsBounds = false;
  readonly registration: TlsRegistration;
  /** Set once the handshake has succeeded. */
  engine: TLSSocket | undefined = undefined;
  session: Buffer | undefined = undefined;
  /** Whether `node:tls` has yet to report a write or the closing message as done. */
  protected busy = false;
  /** What `node:tls` reads and writes. */
  protected abstract readonly ciphertext: Duplex;
  private timer: HostTimer | undefined = undefined;
  private readonly decrypted = new PlaintextQueue();
  private inputEnded = false;
  /** Whether the kernel may lack some of what `node:tls` is busy with. */
  private unsent = false;
  /** Whether the latest write has not ended, or was canceled. */
  private midWrite = false;
  private outputEnded = false;
  private readFailure: Failure | undefined = undefined;
  private writeFailure: Failure | undefined = undefined;

  /** `plain` has the addresses and the options, and keeps the process alive. */
  constructor(readonly plain: Socket<Address>) {
    this.registration = new TlsRegistration(plain.registration);
  }

  /** Counts the bytes of ciphertext that the kernel took at once. Only its growth in a call matters. */
  protected abstract get sentAtOnce(): number;

  /** Has more ciphertext read, if there is room for it. */
  protected abstract pull(): void;

  /** How many of `wanted` bytes to encrypt now. After a 0, the lane of writes is notified. */
  protected abstract admit(wanted: number): number;

  /** Has `node:tls` encrypt `bytes`. */
  protected abstract send(bytes: Uint8Array, done: (error?: Error | null) => void): void;

  /** Ends the connection underneath, after the closing message. It gives a status. */
  protected abstract finishShutdown(): number;

  /** Sends the closing message. It calls `callback` after that, or once the peer would have to read. */
  protected abstract sendLast(callback: () => void): void;

  /** Frees what `node:tls` holds. */
  protected abstract destroy(): void;

  /** Whether there is room for what more input would decrypt to. */
  get hungry(): boolean {
    return (
      this.decrypted.byteLength <= READ_AHEAD && !this.inputEnded && this.readFailure === undefined
    );
  }

  /** Whether it has failed because the peer had gone. */
  get lostPeer(): boolean {
    return [this.readFailure, this.writeFailure].some((it) => hasCode(it?.error, PEER_GONE));
  }

  /** Begins the handshake. The lane of reads is notified when it ends. */
  begin(side: Side): void {
    this.timer = setHostTimeout(() => {
      const message = `the TLS handshake took more than ${side.timeout} ms`;
      this.failed(nodeError('ERR_TLS_HANDSHAKE_TIMEOUT', message));
    }, side.timeout);
    this.timer.unref();
    side.begin(this.ciphertext, this);
  }

  /** The attempt of an operation that waits for the handshake. */
  handshake(): undefined | Unfinished {
    if (this.engine !== undefined) return undefined;
    if (this.readFailure !== undefined) throw this.readFailure.error;
    return WAIT;
  }

  secured(engine: TLSSocket): void {
    if (this.readFailure !== undefined) return;
    clearHostTimeout(this.timer);
    this.engine = engine;
    engine.on('data', (chunk: Buffer) => this.receive(chunk, chunk.length));
    engine.on('end', () => this.receiveEnd());
    engine.on('error', (error) => this.failed(error));
    engine.on('close', () => {
      if (!this.inputEnded || !this.outputEnded) this.failed(brokenOff());
    });
    this.registration.reads.notify();
  }

  resumable(session: Buffer): void {
    this.session = session;
  }

  failed(error: unknown): void {
    clearHostTimeout(this.timer);
    if (this.readFailure === undefined) {
      // What was decrypted before the failure is read before it. Each `read` emits its chunk.
      while (this.engine?.readableLength && this.engine.read());
      this.readFailure = { error };
      this.registration.reads.notify();
    }
    this.writeFailed(error);
  }

  /** Reading goes on, since the peer may have answered before it closed. */
  writeFailed(error: unknown): void {
    this.writeFailure ??= { error };
    this.registration.writes.notify();
  }

  read(buffer: Uint8Array): number {
    if (this.decrypted.byteLength > 0) return this.decrypted.take(buffer);
    if (this.inputEnded) return 0;
    if (this.readFailure !== undefined) throw this.readFailure.error;
    // Not after `take`: the socket's read may go through the very buffer that was filled.
    this.pull();
    return NATIVE_WOULD_BLOCK;
  }

  takeChunk(): Buffer | undefined {
    return this.decrypted.takeWhole();
  }

  write(bytes: Uint8Array, length: number): number {
    if (this.outputEnded) {
      const error = nodeError('EPIPE', 'write EPIPE: this side of the TLS connection has ended');
      throw Object.assign(error, { syscall: 'write' });
    }
    this.midWrite = true;
    // Only while it is idle does `node:tls` encrypt at once, and let go of the caller's bytes.
    if (this.status() < 0 || this.busy) return NATIVE_WOULD_BLOCK;
    const count = this.admit(Math.min(length, MAX_WRITE));
    if (count === 0) return NATIVE_WOULD_BLOCK;
    const before = this.sentAtOnce;
    this.busy = this.unsent = true;
    this.send(count < bytes.length ? bytes.subarray(0, count) : bytes, this.sent);
    const taken = this.sentAtOnce - before;
    // Its report takes a turn of the host's loop, which a reply need not wait for.
    if (count <= RECORD && taken > count) this.unsent = false;
    else if (taken === 0) this.heldBack();
    return count;
  }

  flush(): number {
    const status = this.status();
    if (status === 0) this.midWrite = false;
    return status;
  }

  shutdown(): number {
    if (this.status() < 0 || this.busy) return NATIVE_WOULD_BLOCK;
    if (this.outputEnded) return this.finishShutdown();
    if (this.admit(1) === 0) return NATIVE_WOULD_BLOCK;
    this.outputEnded = this.busy = this.unsent = true;
    this.sendEnd();
    return NATIVE_WOULD_BLOCK;
  }

  /** Sends the closing message unless that means waiting for the peer, and then calls `callback`. */
  takeLeave(callback: () => void): void {
    // A write that was cut short must not look complete, and a peer can stall it by renegotiating.
    const isCut = this.midWrite || this.unsent || this.writeFailure !== undefined;
    if (isCut || this.outputEnded) callback();
    else {
      this.outputEnded = true;
      this.sendLast(callback);
    }
  }

  /** Closes the connection without another byte. The effect only waits for that. */
  closeNow(): IO<void> {
    clearHostTimeout(this.timer);
    this.decrypted.clear();
    this.inputEnded = this.outputEnded = true;
    if (!this.registration.released) this.registration.release(() => {});
    this.destroy();
    return this.plain.closeNow();
  }

  /** Called when `node:tls` has taken a write, and the kernel has got nothing for it. */
  protected heldBack(): void {}

  protected sendEnd(): void {
    this.engine?.end(this.sent);
  }

  /** Called when `node:tls` reports a write or the closing message as done. */
  protected reported(error: Error | null | undefined): void {
    this.busy = this.unsent = false;
    if (error) this.writeFailed(error);
    else this.registration.writes.notify();
  }

  /** Takes the first `count` bytes of `source`. */
  protected receive(source: Buffer, count: number): void {
    if (this.inputEnded || this.readFailure !== undefined) return;
    this.decrypted.push(source, count);
    this.announce(count);
  }

  /** Tells a reader that `_count` bytes have come. */
  protected announce(_count: number): void {
    this.registration.reads.notify();
  }

  protected receiveEnd(): void {
    if (this.readFailure !== undefined) return;
    this.inputEnded = true;
    this.plain.own.noteEnd();
    this.registration.reads.notify();
  }

  private readonly sent = (error?: Error | null): void => this.reported(error);

  private status(): number {
    if (this.writeFailure !== undefined) throw this.writeFailure.error;
    return this.unsent ? NATIVE_WOULD_BLOCK : 0;
  }
}

/** An error with the `code` that Node gives in the same case. */
export function nodeError(code: string, message: string): Error {
  return Object.assign(new Error(message), { code });
}

/** The error for a connection that `node:tls` gave up without a reason. */
export function brokenOff(): Error {
  return nodeError('ECONNRESET', 'the TLS connection was broken off');
}
