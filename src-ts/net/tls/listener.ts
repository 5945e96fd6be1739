import type * as tls from 'node:tls';
import { Conditions } from '../../effect/conditions.js';
import { inspectAs } from '../../effect/inspect.js';
import { IO, needFunction, type Unmask } from '../../effect/io.js';
import type { Resource } from '../../effect/resource.js';
import type { Scope } from '../../effect/scope.js';
import type { Semaphore } from '../../effect/semaphore.js';
import { tidepollError } from '../../errors.js';
import type { Address, InetAddress } from '../address.js';
import type { Listener } from '../listener.js';
import { type ServeOptions, serve } from '../serve.js';
import type { Socket } from '../socket.js';
import type { TlsListenOptions, TlsServerOptions } from './options.js';
import type { ServerSettings } from './server-settings.js';
import { closingTls, secure, type TlsSocket } from './socket.js';

/**
 * The connections of a listener from their accept until someone takes them. Each handshake has a
 * fiber of its own, so that a silent client holds up nobody.
 *
 * @internal
 */
export class Lobby<A extends Address> {
  private readonly ready: TlsSocket<A>[] = [];
  private readonly conditions = new Conditions();

  constructor(
    private readonly plain: Listener<A>,
    readonly settings: ServerSettings,
    private readonly handshakes: Scope,
    /** One taker waits for a handshake and the rest for this, so a connection wakes only one. */
    private readonly turn: Semaphore,
    readonly onError: TlsListenOptions<A>['onHandshakeError'],
  ) {}

  /** Closes the connections that nobody took. The handshakes have to be over. */
  get clear(): IO<void> {
    return IO.defer(() => IO.parTraverse(this.ready.splice(0), (socket) => socket.abort).void);
  }

  take(unmask: Unmask): IO<TlsSocket<A>> {
    return unmask(this.turn.acquire).flatMap(() => this.next(unmask).guarantee(this.turn.release));
  }

  /** Clients are let in only while someone waits here, so the listen queue holds back the rest. */
  private next(unmask: Unmask): IO<TlsSocket<A>> {
    return IO.defer(() => {
      const socket = this.plain.closed ? undefined : this.ready.shift();
      if (socket !== undefined) return IO.pure(socket);
      const someReady = this.conditions.until(() => this.ready.length > 0 && !this.plain.closed);
      return unmask(IO.race(this.admit().forever, someReady)).flatMap(() => this.next(unmask));
    });
  }

  private admit(): IO<unknown> {
    return IO.uncancelable((unmask) =>
      this.plain
        .acquire(unmask)
        .flatMap((socket) => this.handshakes.fork(this.greet(socket)).onError(() => socket.close)),
    );
  }

  private greet(plain: Socket<A>): IO<unknown> {
    // A connection that was reset no longer tells.
    const address = this.onError && plain.remoteAddress;
    return IO.uncancelable((unmask) =>
      secure(plain, this.settings.side, unmask, true).map((socket) => this.seat(socket)),
    )
      .onCancel(plain.close)
      .handleErrorWith((error) => IO.delay(() => this.onError?.(error as Error, address)))
      .handleErrorWith(IO.reportFailure);
  }

  private seat(socket: TlsSocket<A>): void {
    this.ready.push(socket);
    this.conditions.changed();
  }
}

/** A listener that gives only connections whose handshake has succeeded. */
export class TlsListener<A extends Address = InetAddress> {
  /** The address that it listens on, with the port that the system chose for port 0. */
  readonly address: A;

  /**
   * Closes it before its resource is released, with the connections that nobody has accepted. Fibers
   * that wait on it fail with `ERR_TIDEPOLL_CLOSED`. Closing again does nothing.
   */
  readonly close: IO<void>;
  /** @internal */
  readonly plain: Listener<A>;
  /** @internal */
  readonly lobby: Lobby<A>;

  /** @internal */
  constructor(plain: Listener<A>, lobby: Lobby<A>, endHandshakes: IO<void>) {
    this.address = plain.address;
    this.close = IO.uncancelable(() => plain.close.guarantee(endHandshakes).guarantee(lobby.clear));
    this.plain = plain;
    this.lobby = lobby;
  }

  /** Whether it was closed. */
  get closed(): boolean {
    return this.plain.closed;
  }

  /** The next connection. The wait can be canceled, and then loses no handshake. */
  get accept(): Resource<TlsSocket<A>> {
    return closingTls((unmask) => this.lobby.take(unmask));
  }

  /**
   * Has later handshakes use a new certificate, or other options of `tls.createSecureContext`. Those
   * that are left out keep their values. Open connections go on, and a failure changes nothing.
   */
  setSecureContext(
    options: tls.SecureContextOptions & Pick<TlsServerOptions, 'secureContext'>,
  ): IO<void> {
    return IO.delay(() => {
      if (this.closed) throw tidepollError('CLOSED', 'the listener was closed');
      this.lobby.settings.update(options);
    });
  }

  /** As `serve` of a plain listener. A connection counts towards the limit after its handshake. */
  serve(handler: (socket: TlsSocket<A>) => IO<unknown>, options: ServeOptions = {}): IO<void> {
    const accept = (unmask: Unmask) => this.lobby.take(unmask);
    return needFunction('serve', handler) ?? IO.defer(() => serve(this, accept, handler, options));
  }
}

inspectAs(TlsListener.prototype, 'TlsListener', ({ address, closed }) => ({ address, closed }));
