import { captureContext } from '../../effect/async-context.js';
import { backOff } from '../../io/back-off.js';
import { Completion } from '../../io/completion.js';
import { pauseAfter } from '../../net/accept-back-off.js';
import type { Address } from '../../net/address.js';
import type { SocketDescriptor } from '../../net/descriptor.js';
import { hasCode } from '../../net/failures.js';
import type { Listener } from '../../net/listener.js';
import type { Socket } from '../../net/socket.js';
import { clearHostTimeout, type HostTimer, setHostTimeout } from '../../runtime/host-timers.js';
import { admit, type Host } from './admission.js';
import { acceptedSocket } from './core.js';
import { translated } from './errors.js';

/** Accepts a listener's connections for a server, in the async context of its `listen`. */
export class Acceptor extends Completion<SocketDescriptor> {
  private readonly context = captureContext();
  private failures = 0;
  private retry: HostTimer | undefined = undefined;
  private referenced = true;

  /** The connections inherit `noDelay` from the listener, if that is known. */
  constructor(
    readonly listener: Listener<Address>,
    private readonly host: Host,
    private readonly noDelay: boolean | undefined,
  ) {
    super();
    this.accept();
  }

  reference(referenced: boolean): void {
    this.referenced = referenced;
    this.listener.registration.keepAlive(referenced, referenced);
    this.retry?.[referenced ? 'ref' : 'unref']();
  }

  close(): void {
    clearHostTimeout(this.retry);
    this.cancel();
    this.listener.closeNow();
  }

  succeeded(own: SocketDescriptor): void {
    if (this.listener.closed) {
      own.close();
      return;
    }
    let socket: Socket<Address>;
    try {
      socket = acceptedSocket(own);
    } catch (error) {
      // The next connection may fare better, whatever was wrong with this one.
      this.report(error, backOff(this.failures++));
      return;
    }
    this.failures = 0;
    try {
      this.context.runInAsyncScope(admit, undefined, this.host, socket, this.noDelay);
    } finally {
      this.accept();
    }
  }

  failed(error: unknown): void {
    if (!this.listener.closed) this.report(error, pauseAfter(error, this.failures++));
  }

  private report(error: unknown, pause: number | undefined): void {
    if (pause !== undefined) this.retry = setHostTimeout(() => this.accept(), pause);
    this.reference(this.referenced);
    // Node.js does not report this shortage either, and few servers listen for `error` by then.
    if (hasCode(error, ['EMFILE', 'ENFILE'])) return;
    this.context.runInAsyncScope(() => this.host.server.emit('error', translated(error)));
  }

  private accept(): void {
    const { listener } = this;
    if (!listener.closed) listener.registration.reads.submit(listener.accepting, this);
  }
}
