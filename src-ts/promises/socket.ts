import type { Address, InetAddress } from '../net/address.js';
import type * as effects from '../net/index.js';
import type { ByteStream as Core } from '../stream/byte-stream.js';
import { Connection, Endpoint, mixIn } from './endpoint.js';
import { ByteStream } from './stream.js';

/** A connected stream: TCP or Unix. */
// biome-ignore lint/suspicious/noUnsafeDeclarationMerging: `mixIn` adds the members
export class Socket<A extends Address = InetAddress> extends ByteStream {
  /** @internal */
  declare readonly inner: effects.Socket<A>;

  /** Closes a TCP connection and drops what is unsent. The peer gets `ECONNRESET`. */
  reset(): Promise<void> {
    return this.run(this.inner.reset);
  }

  /** @internal */
  override get forEffects(): effects.Socket<A> {
    return this.inner;
  }

  /** @internal */
  protected override get core(): Core {
    return this.inner.stream;
  }
}

export interface Socket<A extends Address = InetAddress> extends Connection<A> {}
mixIn(Socket, [Endpoint, Connection]);
