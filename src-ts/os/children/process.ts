import { constants } from 'node:os';
import { IO } from '../../effect/io.js';
import { systemError } from '../../errors.js';
import { operationOf, type Unfinished, WAIT } from '../../io/operation.js';
import type { Registration } from '../../io/registration.js';
import { NATIVE_WOULD_BLOCK } from '../../native.js';
import type { NativeProcess } from './command.js';

/** How a child ended. As in `node:child_process`, one of the two is `null`. */
export interface ChildExit {
  /** The exit code, if it ended by itself. */
  readonly code: number | null;
  /** The signal that ended it. One without a name is given as `SIG` and its number. */
  readonly signal: NodeJS.Signals | null;
}

/** What the addon adds to a signal's number, to tell it from a code. */
const BY_SIGNAL = 2 ** 32;

/**
 * A process that was started, and the wait for its end.
 *
 * @internal
 */
export class Process {
  /** What the addon has told, which it does only once. */
  private status: number | undefined = undefined;

  constructor(
    private readonly native: NativeProcess,
    readonly pid: number,
    private readonly waker: Registration,
  ) {}

  get running(): boolean {
    return this.status === undefined;
  }

  /** How it ended, once that is known. */
  get outcome(): ChildExit | undefined {
    const { status } = this;
    if (status === undefined || status < 0) return undefined;
    if (status < BY_SIGNAL) return { code: status, signal: null };
    const number = status - BY_SIGNAL;
    const [name] = Object.entries(constants.signals).find(([, each]) => each === number) ?? [];
    return { code: null, signal: (name ?? `SIG${number}`) as NodeJS.Signals };
  }

  get exit(): IO<ChildExit> {
    const known = IO.delay(() => this.reap() as ChildExit);
    // The waker is released once the end is known, which may be before this waiter's turn.
    const waiting = this.waker.reads
      .perform(operationOf(() => this.reap()))
      .handleErrorWith((error) => (this.running ? IO.raiseError(error) : known));
    return IO.defer(() => (this.running ? waiting : known));
  }

  /** With `group`, a child on a terminal shares the signal with its process group. */
  signal(signal: number, group: boolean): void {
    const status = this.running ? this.native.signal(signal, group) : 0;
    if (status < 0) throw systemError(status, 'kill', `process ${this.pid}`);
  }

  private reap(): ChildExit | Unfinished {
    const status = this.status ?? this.native.reap();
    if (status === NATIVE_WOULD_BLOCK) return WAIT;
    this.status = status;
    if (status < 0) throw systemError(status, 'waitpid', `process ${this.pid}`);
    return this.outcome as ChildExit;
  }
}
