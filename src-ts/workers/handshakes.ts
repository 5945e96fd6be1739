import { Conditions } from '../effect/conditions.js';
import { IO, type Unmask } from '../effect/io.js';
import type { Address } from '../net/address.js';
import type { Socket } from '../net/socket.js';
import type { TlsServerOptions } from '../net/tls/options.js';
import { type Side, serverSide } from '../net/tls/sides.js';
import { closingTls, secure, type TlsSocket } from '../net/tls/socket.js';

/** Ends a handshake that nobody is to hear of. */
const STOPPED = Symbol('stopped');

/** A worker's part in TLS: it makes the handshakes of the connections that it is given. */
export class Handshakes {
  private side: Side;
  private stopped = false;
  private readonly conditions = new Conditions();

  constructor(
    options: TlsServerOptions,
    private readonly onError: (error: unknown, address: Address | undefined) => void,
  ) {
    this.side = serverSide(options);
  }

  /** Has later handshakes use `options`. */
  update(options: TlsServerOptions): void {
    this.side = serverSide(options);
  }

  /** Ends the handshakes that are under way, so that a silent client cannot hold up the exit. */
  stop(): void {
    this.stopped = true;
    this.conditions.changed();
  }

  /** Runs `handle` on the encrypted connection, if the handshake on `plain` succeeds. */
  serve(plain: Socket<Address>, handle: (socket: TlsSocket<Address>) => IO<unknown>): IO<unknown> {
    const address = plain.remoteAddress;
    const stopping = this.conditions
      .until(() => this.stopped)
      .flatMap(() => IO.raiseError(STOPPED));
    let secured = false;
    const handshake = (unmask: Unmask): IO<TlsSocket<Address>> =>
      secure(plain, this.side, (io) => unmask(IO.race(io, stopping)), false);
    return closingTls(handshake)
      .use((socket) => {
        secured = true;
        return handle(socket);
      })
      .handleErrorWith((error) => {
        if (secured) return IO.raiseError(error);
        return error === STOPPED ? IO.unit : IO.delay(() => this.onError(error, address));
      });
  }
}
