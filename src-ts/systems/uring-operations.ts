import { constants } from 'node:os';
import { checkBytes, checkDescriptor, checkReadBuffer } from '../checks.js';
import type { RunningFiber } from '../effect/fiber.js';
import type { Blocker, Primitive, Step } from '../effect/instruction.js';
import { type IO, primitive } from '../effect/io.js';
import { invalidArgument, systemError, tidepollError } from '../errors.js';
import type { Registry } from '../io/registry.js';
import type { NativeSelector } from './native-selector.js';
import type { UringPoller } from './uring-poller.js';

type Backend = NativeSelector['backend'];
type Call = 'accept' | 'receive' | 'send' | 'read' | 'write';

// These mirror the addon's.
const MAX_TRANSFER = 2 ** 20;
const CURRENT_POSITION = -1;

const COMPLETIONS_PER_CALL = 512;
const NO_BYTES = new Uint8Array(0);

/** An operation as it was asked for. It can be run any number of times. */
class Request {
  constructor(
    readonly call: Call,
    readonly fd: number,
    readonly bytes: Uint8Array,
    readonly position: number | undefined,
  ) {}

  get fillsBuffer(): boolean {
    return this.call === 'receive' || this.call === 'read';
  }

  check(): void {
    const { fd, position } = this;
    checkDescriptor('a descriptor', fd);
    if (this.fillsBuffer) checkReadBuffer(this.bytes);
    else checkBytes('bytes', this.bytes);
    if (position !== undefined && !(Number.isSafeInteger(position) && position >= 0)) {
      throw invalidArgument('position', 'an integer of at least 0', position);
    }
  }

  start(backend: Backend): number {
    const { fd, bytes, position = CURRENT_POSITION } = this;
    switch (this.call) {
      case 'accept':
        return backend.startAccept(fd);
      case 'receive':
        return backend.startReceive(fd, Math.min(bytes.length, MAX_TRANSFER));
      case 'send':
        return backend.startSend(fd, bytes);
      case 'read':
        return backend.startRead(fd, Math.min(bytes.length, MAX_TRANSFER), position);
      case 'write':
        return backend.startWrite(fd, bytes, position);
    }
  }

  failure(errno: number): Error {
    return systemError(errno, this.call, `descriptor ${this.fd}`);
  }
}

/** One run of a request, which its fiber cannot leave before the kernel has answered. */
class Flight implements Blocker {
  private ended = false;
  private result = 0;
  private error: Error | undefined = undefined;
  private cancelSent = false;

  constructor(
    private readonly operations: UringOperations,
    private readonly fiber: RunningFiber,
    private readonly request: Request,
    private readonly id: number,
  ) {}

  /** Whether the cancel came in time. A kernel thread that it interrupts answers `EINTR`. */
  get canceled(): boolean {
    const { ECANCELED, EINTR } = constants.errno;
    return this.cancelSent && (this.result === -ECANCELED || this.result === -EINTR);
  }

  complete(result: number): void {
    const { request } = this;
    const { backend } = this.operations;
    this.result = result;
    const fits =
      result <= 0 || !request.fillsBuffer || backend.collectBytes(this.id, request.bytes) === 0;
    this.end(fits ? undefined : this.bufferLost());
  }

  end(error: Error | undefined): void {
    this.ended = true;
    this.error = error;
    this.fiber.wake();
  }

  resume(fiber: RunningFiber): Step {
    if (this.error !== undefined) return fiber.fail(this.error);
    if (this.result < 0) return fiber.fail(this.request.failure(this.result));
    return fiber.succeed(this.result);
  }

  abandon(fiber: RunningFiber): Step {
    if (this.ended) return this.canceled ? fiber.unwind() : this.resume(fiber);
    this.cancelSent = true;
    this.operations.cancel(this.id);
    return fiber.linger(this);
  }

  describe(): string {
    const { call, fd } = this.request;
    return `${this.cancelSent ? 'the cancel of ' : ''}${call}, descriptor ${fd}`;
  }

  /** The bytes have left the descriptor, so the error carries them. */
  private bufferLost(): Error {
    const bytes = new Uint8Array(this.result);
    this.operations.backend.collectBytes(this.id, bytes);
    const message =
      `the buffer was detached or shrunk during a ${this.request.call} on descriptor ` +
      `${this.request.fd}; the ${bytes.length} bytes that came are in this error's "bytes"`;
    return Object.assign(tidepollError('BUFFER_LOST', message), { bytes });
  }
}

/** The operations that one ring has in flight. Each counts as a wait of the registry. */
export class UringOperations implements Primitive<Request> {
  readonly backend: Backend;
  /** By the number that the addon gave them. */
  private readonly flights: (Flight | undefined)[] = [];
  private readonly completions = new Int32Array(2 * COMPLETIONS_PER_CALL);
  private inFlight = 0;
  private closed = false;

  constructor(
    private readonly registry: Registry<NativeSelector>,
    private readonly access: () => unknown,
  ) {
    this.backend = registry.selector.backend;
  }

  makePoller(): UringPoller {
    const effect = (call: Call, fd: number, bytes: Uint8Array, position?: number): IO<number> =>
      primitive(this, new Request(call, fd, bytes, position));
    return {
      accept: (fd) => effect('accept', fd, NO_BYTES),
      receive: (fd, buffer) => effect('receive', fd, buffer),
      send: (fd, bytes) => effect('send', fd, bytes),
      read: (fd, buffer, position) => effect('read', fd, buffer, position),
      write: (fd, bytes, position) => effect('write', fd, bytes, position),
    };
  }

  run(fiber: RunningFiber, request: Request): Step {
    request.check();
    if (this.closed) throw shutDown();
    const id = request.start(this.backend);
    if (id < 0) throw request.failure(id);
    this.flights[id] = new Flight(this, fiber, request, id);
    this.inFlight++;
    this.registry.waitStarted(true);
    this.access();
    return fiber.suspend(this.flights[id]);
  }

  cancel(id: number): void {
    this.backend.cancelOperation(id);
    this.access();
  }

  /** Wakes the fibers whose operations the last poll found complete. */
  deliver(): void {
    const { completions, flights, registry } = this;
    let count = COMPLETIONS_PER_CALL;
    while (this.inFlight > 0 && count === COMPLETIONS_PER_CALL) {
      count = this.backend.takeCompletions(completions);
      for (let i = 0; i < 2 * count; i += 2) {
        const id = completions[i] as number;
        const flight = flights[id] as Flight;
        flights[id] = undefined;
        this.inFlight--;
        flight.complete(completions[i + 1] as number);
        if (flight.canceled) registry.waitCanceled();
        else registry.waitCompleted();
      }
    }
  }

  /** Only the fibers of another runtime can still be waiting. */
  close(): void {
    this.closed = true;
    for (const flight of this.flights.splice(0)) {
      if (flight === undefined) continue;
      flight.end(shutDown());
      this.registry.waitCanceled();
    }
  }
}

function shutDown(): Error {
  return tidepollError('CLOSED', "the poller's runtime has been shut down");
}
