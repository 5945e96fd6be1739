import { Duplex, type DuplexOptions } from 'node:stream';
import type { IO } from '../effect/io.js';

type Done = (error?: Error | null) => void;

/** The effects behind a stream. */
export interface Transport {
  /** The next bytes, or `undefined` at the end. */
  readonly readChunk: IO<Buffer | undefined>;
  writev(parts: readonly Uint8Array[]): IO<void>;
  readonly end: IO<void>;
}

/** What runs a stream's effects. */
export interface Runner {
  runPromise<A>(io: IO<A>): Promise<A>;
}

/** A Duplex that reads only when its consumer asks, and finishes a write once the kernel has it. */
export abstract class EffectStream extends Duplex {
  protected abstract readonly transport: Transport;

  constructor(
    protected readonly runner: Runner,
    options: DuplexOptions,
  ) {
    super(options);
  }

  override _read(): void {
    this.run(
      this.transport.readChunk,
      (chunk) => this.push(chunk ?? null),
      (error) => this.destroy(error),
    );
  }

  override _writev(writes: { chunk: Buffer }[], done: Done): void {
    this.run(this.transport.writev(writes.map(({ chunk }) => chunk)), () => done(), done);
  }

  override _final(done: Done): void {
    this.run(this.transport.end, () => done(), done);
  }

  /** Called after each read or write that succeeded. */
  protected progressed(): void {}

  /** Leaves the promise before it calls back, so that what a listener throws is uncaught as usual. */
  protected run<A>(io: IO<A>, succeeded: (value: A) => void, failed: (error: Error) => void): void {
    this.runner.runPromise(io).then(
      (value) => {
        this.progressed();
        process.nextTick(succeeded, value);
      },
      (error) => process.nextTick(failed, error),
    );
  }
}
