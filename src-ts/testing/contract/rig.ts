import assert from 'node:assert/strict';
import { performance } from 'node:perf_hooks';
import { IO } from '../../effect/io.js';
import { Resource } from '../../effect/resource.js';
import {
  type FileDescriptorPoller,
  type FileDescriptorPollHandle,
  registerFileDescriptor,
} from '../../io/file-descriptor-poller.js';
import type { PollingSystem } from '../../runtime/polling-system.js';
import type { Runtime } from '../../runtime/runtime.js';
import { createRuntime } from '../../systems/default.js';
import { connect, Descriptors, listen, send } from './descriptors.js';
import { Operation, reading, settle } from './operation.js';
import type { ContractOptions } from './suite.js';

/** What a poller heeds beside reading and writing. */
export type Supports = NonNullable<FileDescriptorPoller['supports']>;

export type Mode = 'hosted' | 'owned';

/** The body of a case. The resources that it opens stay open until it ends. */
export type Steps<A = void> = Generator<IO<unknown> | Resource<unknown>, A, unknown>;

export interface Case {
  readonly title: string;
  /** Why it cannot run here, if it cannot. */
  readonly skip?: (options: ContractOptions, mode: Mode, supports: Supports) => string | false;
  /** What the timeout is multiplied by, for a case with much work. */
  readonly patience?: number;
  run(rig: Rig): Promise<void>;
}

export const READS = { reads: true };
export const WRITES = { writes: true };
export const BOTH = { reads: true, writes: true };

export const WINDOWS = process.platform === 'win32';

/** The lengths of the pauses in which silence is sought, in milliseconds. */
const PAUSES = [100, 200, 400, 800, 1600];
/** A spin takes more than this share of a pause, even on a crowded machine. */
const QUIET_CPU_SHARE = 0.04;
/** What starting and ending a pause may take. A tick takes far more. */
const QUIET_POLLS = 8;

/** A case that is one effect, run in the rig's mode. */
export function effectCase(title: string, body: (rig: Rig) => Steps, skip?: Case['skip']): Case {
  return { title, skip, run: (rig) => rig.run(() => body(rig)) };
}

/** What one run of one case works with. */
export class Rig {
  readonly open = new Descriptors();
  /** What `reportFailure` got. Whatever a case leaves here fails it. */
  readonly failures: unknown[] = [];
  private readonly runtimes: Runtime[] = [];
  private first: Runtime | undefined = undefined;

  constructor(
    readonly system: PollingSystem,
    readonly mode: Mode,
    readonly options: ContractOptions & { readonly timeout: number },
  ) {}

  get runtime(): Runtime {
    this.first ??= this.anotherRuntime();
    return this.first;
  }

  anotherRuntime(): Runtime {
    const reportFailure = (error: unknown): void => void this.failures.push(error);
    const runtime = createRuntime({ system: this.system, reportFailure });
    this.runtimes.push(runtime);
    return runtime;
  }

  /** Runs `body` under a watchdog. */
  async run<A>(body: () => Steps<A>, mode = this.mode, runtime = this.runtime): Promise<A> {
    const { timeout } = this.options;
    const stuck = (): never =>
      assert.fail(`no end within ${timeout} ms, as after a lost wake-up. ${runtime.dump()}`);
    const start = performance.now();
    const watched = IO.race(effectOf(body), IO.sleep(timeout).map(stuck));
    const result = await this.runUnwatched(watched, mode, runtime);
    // The watchdog's own turn polls, and so may find the event that nothing had signaled.
    return performance.now() - start < timeout ? result : stuck();
  }

  async runUnwatched<A>(io: IO<A>, mode = this.mode, runtime = this.runtime): Promise<A> {
    return mode === 'hosted' ? runtime.runPromise(io) : runtime.runSync(io);
  }

  /** An attempt that waits. It needs a watchdog of its own, since nothing can cancel it. */
  slowAttempt<A>(body: () => Steps<A>): IO<A> {
    return effectOf(body).timeout(this.options.timeout);
  }

  /** A pipe whose reader is registered. */
  *pipe(): Steps<{ reader: number; writer: number; handle: FileDescriptorPollHandle }> {
    const [reader, writer] = this.open.pipe();
    return { reader, writer, handle: yield* registerFileDescriptor(reader, READS) };
  }

  /** The two ends of a TCP connection over loopback. Neither is registered. */
  *tcpPair(): Steps<[number, number]> {
    const [listener, client] = [this.open.socket('tcp'), this.open.socket('tcp')];
    connect(client, listen(listener));
    const server = yield* registerFileDescriptor(listener, READS).use(
      (handle) => new Operation(handle, 'pollReadRec', () => this.open.accept(listener)).io,
    );
    return [client, server];
  }

  /** Checks that a wait on `handle` ends when `writer` sends. */
  *expectWakeUp(handle: FileDescriptorPollHandle, reader: number, writer: number): Steps {
    const read = yield* reading(handle, reader).waiting;
    send(writer, 'wake');
    assert.equal(yield* read.result, 'wake');
  }

  /** Goes on once the system has fetched all events up to now: a later one has come through. */
  *expectPollingGoesOn(): Steps {
    const { handle, reader, writer } = yield* this.pipe();
    yield* this.expectWakeUp(handle, reader, writer);
  }

  /**
   * Checks that nothing runs during a pause. The compiler or the collector may be busy in one, so
   * the first quiet pause counts: a spin or a tick never has one.
   */
  *expectSilence(pause: (milliseconds: number) => IO<unknown> = IO.sleep): Steps {
    yield* settle;
    let noise = '';
    for (const milliseconds of PAUSES) {
      const [cpuBefore, pollsBefore] = [process.cpuUsage(), this.runtime.metrics().polls];
      yield* pause(milliseconds);
      const { user, system } = process.cpuUsage(cpuBefore);
      const [cpu, polls] = [(user + system) / 1000, this.runtime.metrics().polls - pollsBefore];
      if (cpu <= milliseconds * QUIET_CPU_SHARE && polls <= QUIET_POLLS) return;
      noise = `${polls} polls and ${cpu} ms of CPU time in a pause of ${milliseconds} ms`;
    }
    assert.fail(`the loop is not idle: ${noise}`);
  }

  /** Runs a case, frees what it made, and throws the first thing that went wrong. */
  async conduct(run: Case['run']): Promise<void> {
    try {
      await run(this);
    } finally {
      for (const runtime of this.runtimes) await runtime.shutdown();
      this.open.closeAll();
    }
    if (this.failures.length > 0) throw this.failures[0];
  }
}

export function effectOf<A>(body: () => Steps<A>): IO<A> {
  return Resource.gen(body).use(IO.pure);
}
