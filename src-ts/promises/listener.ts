import { checkOptions } from '../checks.js';
import { checkCallOptions } from '../effect/abort.js';
import { IO } from '../effect/io.js';
import type { RunOptions } from '../effect/promise.js';
import type { Resource } from '../effect/resource.js';
import { invalidArgument } from '../errors.js';
import type { Address, InetAddress } from '../net/address.js';
import { outlastingShortages, type ServeOptions } from '../net/serve.js';
import { Endpoint, mixIn } from './endpoint.js';
import { Handle, type Opened, splitOptions } from './handle.js';
import { untilClosed } from './iteration.js';
import type { Socket } from './socket.js';

/** What `serve` calls for each connection. `signal` aborts if `serve` does, after its grace period. */
export type ConnectionHandler<S> = (
  socket: S,
  context: { readonly signal: AbortSignal },
) => unknown;

interface Closable {
  readonly close: IO<void>;
}

/** What a listener for effects has, whether it encrypts or not. */
interface Accepting<A, C> {
  readonly address: A;
  readonly accept: Resource<C>;
  serve(handler: (connection: C) => IO<unknown>, options: ServeOptions): IO<void>;
}

/** What every listener has, whether it encrypts or not. */
export class BaseListener<A extends Address, S> extends Handle implements AsyncIterable<S> {
  /** @internal */
  declare readonly inner: Accepting<A, Closable>;
  /** @internal */
  private readonly wrap: (connection: Closable) => S;

  /** @internal */
  constructor(opened: Opened<object>, wrap: (...opened: Opened<never>) => S) {
    super(...opened);
    this.wrap = (connection) => wrap(connection as never, this.runtime, connection.close);
  }

  /** The address that it listens on, with the port that the system chose for port 0. */
  get address(): A {
    return this.inner.address;
  }

  /** The next connection, which is the caller's to close. An abort takes none from the queue. */
  accept(options?: RunOptions): Promise<S> {
    return this.run(this.next(), options);
  }

  /**
   * The connections that come until the listener is closed, each the caller's to close. A failure
   * that may pass, such as `EMFILE`, goes to the runtime's `reportFailure` and is waited out.
   */
  async *connections(options: RunOptions = {}): AsyncIterableIterator<S> {
    checkCallOptions(options);
    const next = outlastingShortages(this.next());
    yield* untilClosed(this, () => this.run(next, options));
  }

  /** As `connections()`. */
  [Symbol.asyncIterator](): AsyncIterableIterator<S> {
    return this.connections();
  }

  /**
   * Calls `handler` for each connection, side by side, and closes the connection when the handler
   * has ended. A handler's error goes to the runtime's `reportFailure` and ends only its connection.
   *
   * After `close()`, it resolves once the handlers have ended. An abort closes their connections.
   */
  async serve(
    handler: ConnectionHandler<S>,
    options: ServeOptions & RunOptions = {},
  ): Promise<void> {
    if (typeof handler !== 'function') throw invalidArgument('handler', 'a function', handler);
    const [call, rest] = splitOptions(options);
    checkOptions(rest, ['signal', 'maxConnections', 'gracePeriod']);
    const handle = (connection: Closable) => handling(handler, this.wrap(connection));
    await this.run(this.inner.serve(handle, rest), call);
  }

  /** @internal */
  private next(): IO<S> {
    return this.inner.accept.allocated.map(([connection]) => this.wrap(connection));
  }
}

/** A socket that accepts connections. They inherit its options. */
// biome-ignore lint/suspicious/noUnsafeDeclarationMerging: `mixIn` adds the members
export class Listener<A extends Address = InetAddress, S = Socket<A>> extends BaseListener<A, S> {
  /** @internal */
  declare readonly inner: BaseListener<A, S>['inner'] & Endpoint<A>['inner'];
}

export interface Listener<A extends Address, S> extends BaseListener<A, S>, Endpoint<A> {}
mixIn(Listener, [Endpoint]);

/** As `IO.fromPromise`, but a signal costs more than a connection, so it is made only on demand. */
function handling<S>(handler: ConnectionHandler<S>, socket: S): IO<unknown> {
  return IO.async((resolve, reject) => {
    let controller: AbortController | undefined;
    const controlling = (): AbortController => (controller ??= new AbortController());
    const context = {
      get signal(): AbortSignal {
        return controlling().signal;
      },
    };
    Promise.resolve(handler(socket, context)).then(resolve, reject);
    return IO.delay(() => controlling().abort());
  });
}
