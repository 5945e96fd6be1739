import { inspectAs } from '../effect/inspect.js';
import { IO, needFunction, type Unmask } from '../effect/io.js';
import type { Resource } from '../effect/resource.js';
import { type Operation, operationOf, waitOrFail } from '../io/operation.js';
import type { Address, InetAddress } from './address.js';
import type { SocketDescriptor } from './descriptor.js';
import { closing, Endpoint, type EndpointClass, registerOrClose } from './endpoint.js';
import { type AnySocket, socketClass } from './kinds.js';
import { type ServeOptions, serve } from './serve.js';
import type { Socket } from './socket.js';

/** A socket that accepts connections. They inherit its options. */
export class Listener<
  A extends Address = InetAddress,
  S extends Endpoint<A> = Socket<A>,
> extends Endpoint<A> {
  /** The address that it listens on, with the port that the system chose for port 0. */
  readonly address = this.localAddress as A;

  /** @internal For the lane of reads. Whoever gets the descriptor has to register or close it. */
  readonly accepting: Operation<SocketDescriptor> = operationOf(() => {
    const accepted = this.own.accept();
    return typeof accepted === 'number' ? waitOrFail(accepted, 'accept') : accepted;
  });

  /** @internal */
  private readonly nextConnection = this.registration.reads.perform(this.accepting);

  /** The next connection. The wait can be canceled, and then takes none from the queue. */
  get accept(): Resource<S> {
    return closing((unmask) => this.acquire(unmask));
  }

  /**
   * Runs `handler` on each connection in a fiber of its own, and closes the connection when that
   * ends. A handler's failure goes to `reportFailure` and ends only its connection.
   *
   * After `listener.close`, it ends once the open connections have. If it is canceled, so are they.
   */
  serve(handler: (socket: S) => IO<unknown>, options: ServeOptions = {}): IO<void> {
    const accept = (unmask: Unmask) => this.acquire(unmask);
    return needFunction('serve', handler) ?? IO.defer(() => serve(this, accept, handler, options));
  }

  /** @internal */
  acquire(unmask: Unmask): IO<S> {
    const Class = socketClass(this.own.type) as EndpointClass<AnySocket & S>;
    return unmask(this.nextConnection).flatMap((own) => registerOrClose(own, Class));
  }
}

inspectAs(Listener.prototype, 'Listener', ({ address, closed }) => ({ address, closed }));
