import { tracingChannel } from 'node:diagnostics_channel';
import { chmodSync, statSync } from 'node:fs';
import type { AddressInfo } from 'node:net';
import { offAbort, onAbort } from '../../effect/abort.js';
import { type Address, isUnix } from '../../net/address.js';
import { hasCode } from '../../net/failures.js';
import type { Listener } from '../../net/listener.js';
import { nextTick } from '../../runtime/host-timers.js';
import { nodeAddress } from '../../streams/connection-adapter.js';
import { Acceptor, type Host } from './acceptor.js';
import { splitArguments } from './arguments.js';
import { listenOn, listenOnDescriptor } from './core.js';
import { dns } from './destination.js';
import { callFailed, coded, errnoOf, translated, unavailable, wrongType } from './errors.js';
import { type ListenPlace, needsPrimary, placeOf } from './place.js';

const trace = tracingChannel('net.server.listen');

const LINK_LOCAL = /^fe[89ab][\da-f]:/i;

/** The state of a server, through any number of calls of `listen` and `close`. */
export class Listening implements Host {
  connections = 0;
  private acceptor: Acceptor | undefined = undefined;
  private referenced = true;
  private path: string | null = null;
  /** Counts `listen` and `close`, so that a lookup can tell that it has been overtaken. */
  private calls = 0;

  constructor(readonly server: Host['server']) {}

  get isOpen(): boolean {
    return this.acceptor !== undefined;
  }

  get address(): AddressInfo | string | null {
    const address = this.acceptor?.listener.address;
    return address && !isUnix(address) ? (nodeAddress(address) as AddressInfo) : this.path;
  }

  listen(values: readonly unknown[]): void {
    const { server } = this;
    if (this.isOpen) {
      const message = 'Listen method has been called more than once without closing.';
      throw coded(Error, 'ERR_SERVER_ALREADY_LISTEN', message);
    }
    const [options, listener] = splitArguments(values);
    const place = placeOf(options, values);
    if (options.signal !== undefined) this.closeOnAbort(options.signal as AbortSignal);
    trace.asyncStart.publish({ server, options });
    if (listener !== undefined) server.once('listening', listener);
    const call = ++this.calls;
    if (needsPrimary(options)) {
      const instead = 'listen with reusePort or exclusive, or use tidepoll/workers';
      this.fail(unavailable("share a port through a cluster's primary", instead));
    } else if ('host' in place && place.host !== undefined) {
      dns().lookup(place.host, { all: true }, (error, found) => {
        if (call !== this.calls) return;
        if (error) this.fail(error);
        else {
          const best = found.find(({ address }) => !LINK_LOCAL.test(address)) ?? found[0];
          this.open({ ...place, host: best?.address });
        }
      });
    } else this.open(place);
  }

  close(): void {
    this.calls++;
    this.acceptor?.close();
    this.acceptor = undefined;
    this.emitCloseIfDrained();
  }

  reference(referenced: boolean): void {
    this.referenced = referenced;
    this.acceptor?.reference(referenced);
  }

  left(): void {
    this.connections--;
    this.emitCloseIfDrained();
  }

  private emitCloseIfDrained(): void {
    if (!this.isOpen && this.connections === 0) nextTick(() => this.server.emit('close'));
  }

  private closeOnAbort(signal: AbortSignal): void {
    if (typeof signal?.addEventListener !== 'function') {
      throw wrongType('options.signal', 'AbortSignal', signal);
    }
    // An HTTP server's own `close` also ends its idle connections.
    const close = (): void => (this.server as unknown as { close(): void }).close();
    if (signal.aborted) nextTick(close);
    else {
      onAbort(signal, close);
      this.server.once('close', () => offAbort(signal, close));
    }
  }

  private open(place: ListenPlace): void {
    const { server } = this;
    const { noDelay } = server;
    let listener: Listener<Address>;
    try {
      listener = listenAt(place, noDelay);
    } catch (error) {
      this.fail(error);
      return;
    }
    this.path = 'path' in place ? place.path : null;
    const acceptor = new Acceptor(listener, this, 'port' in place ? noDelay : undefined);
    this.acceptor = acceptor;
    acceptor.reference(this.referenced);
    trace.asyncEnd.publish({ server });
    nextTick(() => this.acceptor === acceptor && server.emit('listening'));
  }

  private fail(error: unknown): void {
    trace.error.publish({ server: this.server, error });
    nextTick(() => this.server.emit('error', error));
  }
}

/** Throws Node's errors. */
function listenAt(place: ListenPlace, noDelay: boolean): Listener<Address> {
  if ('fd' in place) {
    try {
      return listenOnDescriptor(place.fd);
    } catch (cause) {
      throw Object.assign(callFailed(errnoOf('EINVAL'), 'listen'), { cause });
    }
  }
  if ('path' in place) return listenOnPath(place.path, place.addedMode, place.backlog);
  const { host = '::', port, ipv6Only, reusePort, backlog } = place;
  try {
    return listenOn({ host, port }, { noDelay, ipv6Only, reusePort }, backlog);
  } catch (error) {
    if (place.host !== undefined || hasCode(error, ['EADDRINUSE'])) {
      throw translated(error, 'listen', { host, port });
    }
    // The machine may have no IPv6.
    return listenAt({ ...place, host: '0.0.0.0' }, noDelay);
  }
}

function listenOnPath(path: string, addedMode: number, backlog: number): Listener<Address> {
  let listener: Listener<Address> | undefined;
  try {
    listener = listenOn({ path }, {}, backlog);
    if (addedMode !== 0) chmodSync(path, statSync(path).mode | addedMode);
    return listener;
  } catch (error) {
    listener?.closeNow();
    throw Object.assign(translated(error, 'listen', { path }), { port: -1 });
  }
}
