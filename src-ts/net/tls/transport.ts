import type { TLSSocket } from 'node:tls';
import { type Unfinished, WAIT } from '../../io/operation.js';
import { NATIVE_WOULD_BLOCK } from '../../native.js';
import { clearHostTimeout, type HostTimer, setHostTimeout } from '../../runtime/host-timers.js';
import type { ByteStream } from '../../stream/byte-stream.js';
import type { Transport } from '../../stream/transport.js';
import { type CiphertextOwner, CiphertextStream } from './ciphertext-stream.js';
import { TlsRegistration } from './registration.js';
import type { HandshakeListener, Side } from './sides.js';

/** With this much decrypted and unread, the socket is left alone, and the peer is held back. */
const READ_AHEAD = 16 * 1024;

/** The most that is encrypted ahead of the kernel. */
const MAX_WRITE = 64 * 1024;

/** What one record holds. `node:tls` hands a record to the ciphertext in one piece. */
const RECORD = 16 * 1024;

/** Boxed, because a user's callback can throw anything. */
interface Failure {
  readonly error: unknown;
}

/** TLS over another stream, as calls that never block. `node:tls` works between the calls. */
export class TlsTransport implements Transport, CiphertextOwner, HandshakeListener {
  readonly name = undefined;
  readonly keepsBounds = false;
  readonly registration: TlsRegistration;
  /** Set once the handshake has succeeded. */
  engine: TLSSocket | undefined = undefined;
  session: Buffer | undefined = undefined;
  private readonly ciphertext: CiphertextStream;
  private timer: HostTimer | undefined = undefined;
  private readonly decrypted: Buffer[] = [];
  private decryptedBytes = 0;
  private inputEnded = false;
  /** Whether `node:tls` has yet to report a write or the closing message as done. */
  private busy = false;
  /** Whether the kernel may lack some of that. */
  private unsent = false;
  private outputEnded = false;
  private readFailure: Failure | undefined = undefined;
  private writeFailure: Failure | undefined = undefined;

  constructor(private readonly plain: ByteStream) {
    this.registration = new TlsRegistration(plain.registration);
    this.ciphertext = new CiphertextStream(plain, this);
  }

  get hungry(): boolean {
    return this.decryptedBytes < READ_AHEAD && !this.inputEnded && this.readFailure === undefined;
  }

  /** Begins the handshake. The lane of reads is notified when it ends. */
  begin(side: Side): void {
    this.timer = setHostTimeout(() => {
      const message = `the TLS handshake took more than ${side.timeout} ms`;
      this.failed(nodeError('ERR_TLS_HANDSHAKE_TIMEOUT', message));
    }, side.timeout);
    this.timer.unref();
    this.ciphertext.once('end', () => {
      if (this.engine !== undefined) return;
      this.failed(nodeError('ECONNRESET', 'the peer hung up during the TLS handshake'));
    });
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
    engine.on('data', (chunk: Buffer) => this.receive(chunk));
    engine.on('end', () => {
      this.inputEnded = true;
      this.registration.reads.notify();
    });
    engine.on('error', (error) => this.failed(error));
    engine.on('close', () => {
      if (this.inputEnded && this.outputEnded) return;
      this.failed(nodeError('ECONNRESET', 'the TLS connection was broken off'));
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
      while (this.engine?.read());
      this.readFailure = { error };
      this.registration.reads.notify();
    }
    this.writeFailed(error);
  }

  readFailed(error: unknown): void {
    this.failed(error);
  }

  writeFailed(error: unknown): void {
    this.writeFailure ??= { error };
    this.registration.writes.notify();
  }

  read(buffer: Uint8Array): number {
    if (this.decryptedBytes > 0) return this.take(buffer);
    if (this.inputEnded) return 0;
    if (this.readFailure !== undefined) throw this.readFailure.error;
    // Not after `take`: the socket's read may go through the very buffer that was filled.
    this.ciphertext.pull();
    return NATIVE_WOULD_BLOCK;
  }

  write(bytes: Uint8Array, length: number): number {
    if (this.outputEnded) {
      const error = nodeError('EPIPE', 'write EPIPE: this side of the TLS connection has ended');
      throw Object.assign(error, { syscall: 'write' });
    }
    // Only while it is idle does `node:tls` encrypt at once, and let go of the caller's bytes.
    if (this.flush() < 0 || this.busy) return NATIVE_WOULD_BLOCK;
    const count = Math.min(length, MAX_WRITE);
    const before = this.ciphertext.sentAtOnce;
    this.busy = this.unsent = true;
    this.engine?.write(count < bytes.length ? bytes.subarray(0, count) : bytes, this.sent);
    // Its report takes a turn of the host's loop, which a reply need not wait for.
    if (count <= RECORD && this.ciphertext.sentAtOnce - before > count) this.unsent = false;
    return count;
  }

  flush(): number {
    if (this.writeFailure !== undefined) throw this.writeFailure.error;
    return this.unsent ? NATIVE_WOULD_BLOCK : 0;
  }

  shutdown(): number {
    if (this.flush() < 0 || this.busy) return NATIVE_WOULD_BLOCK;
    if (this.outputEnded) return this.plain.transport.shutdown();
    this.outputEnded = this.busy = this.unsent = true;
    this.engine?.end(this.sent);
    return NATIVE_WOULD_BLOCK;
  }

  /** Sends the closing message unless that means waiting for the peer, and then calls `callback`. */
  takeLeave(callback: () => void): void {
    // A write that was cut short must not look complete, and a peer can stall it by renegotiating.
    if (this.unsent || this.writeFailure !== undefined || this.engine === undefined) callback();
    else {
      if (!this.outputEnded) this.engine.end();
      this.outputEnded = true;
      this.ciphertext.whenAtRest(callback);
    }
  }

  /** Frees what `node:tls` holds. The stream underneath is the caller's to close. */
  destroy(): void {
    clearHostTimeout(this.timer);
    this.decrypted.length = this.decryptedBytes = 0;
    this.inputEnded = this.outputEnded = true;
    this.engine?.destroy();
    this.ciphertext.destroy();
  }

  private readonly sent = (error?: Error | null): void => {
    this.busy = this.unsent = false;
    if (error) this.writeFailed(error);
    else this.registration.writes.notify();
  };

  private receive(chunk: Buffer): void {
    this.decrypted.push(chunk);
    this.decryptedBytes += chunk.length;
    this.registration.reads.notify();
  }

  private take(buffer: Uint8Array): number {
    const { decrypted } = this;
    let count = 0;
    let whole = 0;
    for (const chunk of decrypted) {
      const copied = chunk.copy(buffer, count);
      count += copied;
      if (copied < chunk.length) {
        decrypted[whole] = chunk.subarray(copied);
        break;
      }
      whole++;
    }
    decrypted.splice(0, whole);
    this.decryptedBytes -= count;
    return count;
  }
}

/** An error with the `code` that Node gives in the same case. */
function nodeError(code: string, message: string): Error {
  return Object.assign(new Error(message), { code });
}
