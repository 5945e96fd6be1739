import { Conditions } from '../effect/conditions.js';
import { IO } from '../effect/io.js';
import { tidepollError } from '../errors.js';
import { native } from '../native.js';
import type { Address } from '../net/address.js';
import { type OnError, reportHandlerError } from '../net/handler-errors.js';
import type { TlsListenOptions } from '../net/tls/options.js';
import { Member, type MemberListener } from './member.js';
import type { Connection, Failure, FromWorker, Setup, ToWorker } from './protocol.js';

/** How long a worker that was told to stop may take for its finalizers, in milliseconds. */
const STOP_DEADLINE = 10_000;

/** The workers behind one listener. */
export class Pool implements MemberListener {
  private readonly members: Member[] = [];
  private next = 0;
  private started = false;
  private stopping = false;
  /** Why the pool cannot serve. */
  private failure: Error | undefined = undefined;
  private readonly conditions = new Conditions();

  constructor(
    private readonly report: (error: unknown) => void,
    private readonly onError: OnError | undefined,
    private readonly onHandshakeError: TlsListenOptions['onHandshakeError'],
  ) {}

  /** Starts the workers, and waits until each has loaded its handler. */
  start(setup: Omit<Setup, 'index' | 'taken'>): IO<void> {
    return IO.defer(() => {
      for (let index = 0; index < setup.count; index++) {
        this.members.push(new Member({ ...setup, index }, this));
      }
      return this.conditions
        .until(() => this.started || this.failure !== undefined)
        .flatMap(() => (this.started ? IO.unit : IO.raiseError(this.failure)));
    });
  }

  /** Fails when no worker is left. */
  get exhausted(): IO<never> {
    return this.conditions
      .until(() => this.failure !== undefined)
      .flatMap(() => IO.raiseError(this.failure));
  }

  /**
   * Waits until every connection has ended. A hand-off comes before its sender's `idle`. A wait
   * without a deadline `endsHandshakes`, which a silent client would draw out.
   */
  drain(endsHandshakes: boolean): IO<void> {
    return IO.defer(() => {
      this.tellAll({ kind: 'drain', endsHandshakes });
      return this.conditions.until(() => this.living.every((member) => member.idle));
    });
  }

  /** Cancels the connections that are left, and waits until the threads are gone. */
  get stop(): IO<void> {
    return IO.defer(() => {
      this.stopping = true;
      for (const member of this.living) {
        if (member.ready) member.tell({ kind: 'stop' });
        else member.terminate();
      }
      const gone = this.conditions.until(() => this.living.length === 0);
      const force = IO.sleep(STOP_DEADLINE).flatMap(() => {
        for (const member of this.living) {
          const message = `worker ${member.index} did not stop in ${STOP_DEADLINE} ms, and was terminated`;
          this.report(tidepollError('WORKER_DIED', message));
          member.terminate();
        }
        return gone;
      });
      return IO.race(gone, force);
    });
  }

  tellAll(message: ToWorker): void {
    for (const member of this.living) member.tell(message);
  }

  /** Gives a new connection to the next worker in turn. */
  deal(connection: Connection): void {
    for (let tries = this.stopping ? 0 : this.members.length; tries > 0; tries--) {
      const member = this.members[this.next] as Member;
      this.next = (this.next + 1) % this.members.length;
      if (!member.alive) continue;
      member.give(connection);
      return;
    }
    native().socketClose(connection.descriptor);
  }

  heard(_member: Member, message: FromWorker): void {
    if (message.kind === 'hand-off') this.forward(message.connection, message.index);
    else if (message.kind === 'failure') this.report(errorOf(message.failure));
    else if (message.kind === 'handler-failure')
      reportHandlerError(errorOf(message.failure), message.connection, this.onError, this.report);
    else if (message.kind === 'handshake-failure')
      this.handshakeFailed(message.failure, message.address);
    this.started ||= this.failure === undefined && this.members.every(({ ready }) => ready);
    this.conditions.changed();
  }

  exited({ index }: Member, cause: unknown, stranded: Connection[]): void {
    if (!this.stopping) {
      const why = cause instanceof Error ? `: ${cause.message}` : '';
      const what = this.started ? 'died' : 'could not start';
      const error = tidepollError('WORKER_DIED', `worker ${index} ${what}${why}`, cause);
      if (this.started && this.living.length > 0) this.report(error);
      else this.failure ??= error;
    }
    for (const connection of stranded) {
      if (connection.unread === undefined) this.deal(connection);
      else this.forward(connection, index);
    }
    this.conditions.changed();
  }

  private get living(): Member[] {
    return this.members.filter((member) => member.alive);
  }

  private handshakeFailed(failure: Failure, address: Address | undefined): void {
    const { onHandshakeError } = this;
    try {
      onHandshakeError?.(errorOf(failure) as Error, address);
    } catch (error) {
      this.report(error);
    }
  }

  /** No other worker can stand in, because the sender chose this one for the state that it holds. */
  private forward(connection: Connection, index: number): void {
    const member = this.members[index] as Member;
    if (member.alive && !this.stopping) {
      member.give(connection);
      return;
    }
    native().socketClose(connection.descriptor);
    if (this.stopping) return;
    const message = `a connection was handed to worker ${index}, which has died, so it was closed`;
    this.report(tidepollError('WORKER_DIED', message));
  }
}

function errorOf({ error, properties }: Failure): unknown {
  return error instanceof Error ? Object.assign(error, properties) : error;
}
