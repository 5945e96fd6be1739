import type { Duplex } from 'node:stream';
import type { Address } from '../address.js';
import type { Socket } from '../socket.js';
import { CiphertextAdapter, type CiphertextOwner } from './ciphertext-adapter.js';
import { nodeError, TlsTransport } from './transport.js';

/** TLS where Node cannot take the descriptor: tidepoll reads and writes the ciphertext for it. */
export class StreamTransport extends TlsTransport implements CiphertextOwner {
  protected readonly ciphertext: Duplex;
  private readonly adapter: CiphertextAdapter;

  constructor(plain: Socket<Address>) {
    super(plain);
    this.adapter = new CiphertextAdapter(plain.stream, this);
    this.ciphertext = this.adapter.stream;
    this.ciphertext.once('end', () => {
      if (this.engine !== undefined) return;
      this.failed(nodeError('ECONNRESET', 'the peer hung up during the TLS handshake'));
    });
  }

  protected get sentAtOnce(): number {
    return this.adapter.sentAtOnce;
  }

  protected pull(): void {
    this.adapter.pull();
  }

  protected admit(wanted: number): number {
    return wanted;
  }

  protected send(bytes: Uint8Array, done: (error?: Error | null) => void): void {
    this.engine?.write(bytes, done);
  }

  protected finishShutdown(): number {
    return this.plain.own.shutdown();
  }

  protected sendLast(callback: () => void): void {
    this.engine?.end();
    this.adapter.whenAtRest(callback);
  }

  protected destroy(): void {
    this.engine?.destroy();
    this.ciphertext.destroy();
  }
}
