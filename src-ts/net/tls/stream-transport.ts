import type { Address } from '../address.js';
import type { Socket } from '../socket.js';
import { type CiphertextOwner, CiphertextStream } from './ciphertext-stream.js';
import { nodeError, TlsTransport } from './transport.js';

/** TLS where Node cannot take the descriptor: tidepoll reads and writes the ciphertext for it. */
export class StreamTransport extends TlsTransport implements CiphertextOwner {
  protected readonly ciphertext: CiphertextStream;

  constructor(plain: Socket<Address>) {
    super(plain);
    this.ciphertext = new CiphertextStream(plain.stream, this);
    this.ciphertext.once('end', () => {
      if (this.engine !== undefined) return;
      this.failed(nodeError('ECONNRESET', 'the peer hung up during the TLS handshake'));
    });
  }

  protected get sentAtOnce(): number {
    return this.ciphertext.sentAtOnce;
  }

  protected pull(): void {
    this.ciphertext.pull();
  }

  protected admit(wanted: number): number {
    return wanted;
  }

  protected finishShutdown(): number {
    return this.plain.own.shutdown();
  }

  protected whenAtRest(callback: () => void): void {
    this.ciphertext.whenAtRest(callback);
  }

  protected destroy(): void {
    this.engine?.destroy();
    this.ciphertext.destroy();
  }
}
