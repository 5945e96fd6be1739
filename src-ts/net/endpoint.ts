import { checkBytes } from '../checks.js';
import { IO, type Unmask } from '../effect/io.js';
import { Resource } from '../effect/resource.js';
import { tidepollError } from '../errors.js';
import { native } from '../native.js';
import {
  type FileDescriptorPollHandle,
  registerFileDescriptor,
} from '../systems/file-descriptor-poller.js';
import { type Address, decodeAddress, scratchRecord } from './address.js';
import { checkInteger, checkOptions, MAX_INT, succeeded } from './checks.js';
import type { SocketDescriptor } from './descriptor.js';
import { readOption, SOCKET_OPTIONS, type SocketOptions, writeOptions } from './options.js';

/**
 * A descriptor's place in the poller, and the effect that ends it.
 *
 * @internal
 */
export type Registration = readonly [FileDescriptorPollHandle, IO<void>];

/** @internal */
export type EndpointClass<E> = new (own: SocketDescriptor, registration: Registration) => E;

const BOTH_WAYS = { reads: true, writes: true, owned: true };

/**
 * Registers `own` and wraps it. If that fails, the descriptor is still the caller's.
 *
 * @internal
 */
export function register<E>(own: SocketDescriptor, Class: EndpointClass<E>): IO<E> {
  return registerFileDescriptor(own.number, BOTH_WAYS).allocated.map(
    (registration) => new Class(own, registration),
  );
}

/**
 * Registers `own` and wraps it, or else closes it.
 *
 * @internal
 */
export function registerOrClose<E>(own: SocketDescriptor, Class: EndpointClass<E>): IO<E> {
  return register(own, Class).onError(() => IO.delay(() => own.close()));
}

/**
 * The resource of what `acquire` opens. It can be canceled wherever it uses `unmask`.
 *
 * @internal
 */
export function closing<E extends Endpoint<Address>>(
  acquire: (unmask: Unmask) => IO<E>,
): Resource<E> {
  return Resource.makeFull(acquire, (endpoint) => endpoint.close);
}

/** What every kind of socket has: a descriptor, an address and options. */
export abstract class Endpoint<A extends Address> {
  /** @internal */
  protected readonly own: SocketDescriptor;
  /** @internal */
  protected readonly handle: FileDescriptorPollHandle;
  /**
   * Gone as soon as a close or a detach begins.
   *
   * @internal
   */
  private unregister: IO<void> | undefined;

  /** @internal */
  constructor(own: SocketDescriptor, registration: Registration) {
    this.own = own;
    this.handle = registration[0];
    this.unregister = registration[1];
  }

  /** The descriptor (a `SOCKET` on Windows), or -1 once it is closed. It stays this object's. */
  get descriptor(): number {
    return this.own.number;
  }

  /** Whether the socket was closed or detached. */
  get closed(): boolean {
    return this.unregister === undefined || this.handle.closedByShutdown === true;
  }

  /** The socket's own address. A Unix socket without a name has none, nor has a closed socket. */
  get localAddress(): A | undefined {
    return this.lookUpAddress(false);
  }

  /**
   * Closes the socket before its resource is released. Fibers that wait on it fail with
   * `ERR_TIDEPOLL_CLOSED`. Closing again does nothing.
   */
  get close(): IO<void> {
    return IO.uncancelable(() => {
      const close = () => (this.handle.closedByShutdown ? this.own.forget() : this.own.close());
      return this.takeRegistration()?.guarantee(IO.delay(close)) ?? IO.unit;
    });
  }

  /**
   * Gives up the descriptor, open and non-blocking, for another thread or library to use and close.
   * This object then counts as closed.
   */
  get detach(): IO<number> {
    return IO.uncancelable(() => {
      this.checkOpen();
      this.checkNothingReadAhead();
      return (this.takeRegistration() as IO<void>).map(() => this.own.giveUp());
    });
  }

  /** Changes the options that are given. */
  setOptions(options: SocketOptions): IO<void> {
    return this.withDescriptor((descriptor) => {
      checkOptions(options, SOCKET_OPTIONS);
      if (options.linger) this.own.mayLinger = true;
      writeOptions(descriptor, options);
    });
  }

  /** The value of an option, as the kernel has it. */
  getOption<K extends keyof SocketOptions>(name: K): IO<Required<SocketOptions>[K]> {
    return this.withDescriptor(
      (descriptor) => readOption(descriptor, name) as Required<SocketOptions>[K],
    );
  }

  /** `setsockopt`, with the platform's own numbers. A `value` that is a number goes as a C `int`. */
  setRawOption(level: number, name: number, value: number | Uint8Array): IO<void> {
    return this.withDescriptor((descriptor) => {
      checkRawOption(level, name);
      const bytes = typeof value === 'number' ? cInt(value) : value;
      checkBytes('value', bytes);
      this.own.mayLinger = true;
      succeeded(native().socketSetRawOption(descriptor, level, name, bytes), 'setsockopt');
    });
  }

  /** `getsockopt`, with the platform's own numbers: a C `int`, or up to `size` bytes. */
  getRawOption(level: number, name: number): IO<number>;
  getRawOption(level: number, name: number, size: number): IO<Buffer>;
  getRawOption(level: number, name: number, size?: number): IO<number | Buffer> {
    return this.withDescriptor((descriptor) => {
      checkRawOption(level, name);
      if (size !== undefined) checkInteger('size', size, 1, 65536);
      const value = Buffer.alloc(size ?? 4);
      const length = succeeded(
        native().socketGetRawOption(descriptor, level, name, value),
        'getsockopt',
      );
      return size === undefined
        ? (new Int32Array(value.buffer)[0] as number)
        : value.subarray(0, length);
    });
  }

  /**
   * Calls `f` on the descriptor, unless its number may be another's by then.
   *
   * @internal
   */
  protected withDescriptor<B>(f: (descriptor: number) => B): IO<B> {
    return IO.delay(() => {
      this.checkOpen();
      return f(this.own.number);
    });
  }

  /**
   * Throws if this object holds bytes that a reader of the bare descriptor would miss.
   *
   * @internal
   */
  protected checkNothingReadAhead(): void {}

  /** @internal */
  protected lookUpAddress(peer: boolean): A | undefined {
    if (this.closed || native().socketAddress(this.own.number, peer, scratchRecord) < 0) {
      return undefined;
    }
    return decodeAddress(scratchRecord) as A | undefined;
  }

  /** @internal */
  private checkOpen(): void {
    if (this.closed) throw tidepollError('CLOSED', 'the socket was closed or detached');
  }

  /** @internal */
  private takeRegistration(): IO<void> | undefined {
    const { unregister } = this;
    this.unregister = undefined;
    return unregister;
  }
}

function checkRawOption(level: number, name: number): void {
  checkInteger('level', level, -MAX_INT, MAX_INT);
  checkInteger('name', name, -MAX_INT, MAX_INT);
}

function cInt(value: number): Uint8Array {
  return new Uint8Array(
    Int32Array.of(checkInteger('value', value, -MAX_INT - 1, 2 ** 32 - 1)).buffer,
  );
}
