/**
 * When one poll brings an HTTP server many requests, their short responses are sent back to back.
 * A system call leaves the processor's caches cold for JavaScript, and the other way round.
 *
 * Only `node:http` is treated so. It corks its writes until the next tick itself, and waits for
 * their callbacks. Other programs may count on a write having been made when it returns.
 */
import { captureContext } from '../../effect/async-context.js';
import { hostNow, nextTick } from '../../runtime/host-timers.js';
import type { Done, DuplexAdapter } from '../../stream/duplex-adapter.js';

/** A longer response would lose more by its copy than it gains. */
export const MAX_REPLY = 4096;

/** Once the first response has waited this many milliseconds, the next has all of them sent. */
const PATIENCE = 1;

let waiting: Reply[] = [];
let sentUpTo = 0;
let deadline = 0;
let watchesExit = false;

/** A write that is made by the next tick, and is answered in that tick or when the system has it. */
export class Reply {
  private readonly context = captureContext();
  private sent = false;
  private ended = false;
  private error: Error | null | undefined = undefined;
  private mayAnswer = false;

  /** `bytes` have to be its own. */
  constructor(
    private readonly adapter: DuplexAdapter & { reply: Reply | undefined },
    private readonly bytes: Uint8Array,
    private readonly done: Done,
  ) {
    adapter.bytesWritten += bytes.length;
    const now = hostNow();
    if (waiting.push(this) === 1) begin(now);
    else if (now > deadline) sendAll();
  }

  /** Whether the Node stream still waits only because this was held back. */
  get holdsUp(): boolean {
    return this.ended && !this.error;
  }

  send(): void {
    if (this.sent) return;
    this.sent = true;
    const { adapter, bytes } = this;
    adapter.bytesWritten -= bytes.length;
    this.context.runInAsyncScope(adapter.write, adapter, bytes, (error) => {
      this.ended = true;
      this.error = error;
      if (this.mayAnswer) this.done(error);
    });
  }

  answer(): void {
    this.mayAnswer = true;
    this.adapter.reply = undefined;
    if (this.ended) this.context.runInAsyncScope(this.done, undefined, this.error);
  }
}

function begin(now: number): void {
  deadline = now + PATIENCE;
  nextTick(finish);
  if (watchesExit) return;
  watchesExit = true;
  // A handler may respond and call `process.exit`.
  process.once('exit', sendAll);
}

function sendAll(): void {
  while (sentUpTo < waiting.length) (waiting[sentUpTo++] as Reply).send();
  deadline = hostNow() + PATIENCE;
}

function finish(): void {
  sendAll();
  const replies = waiting;
  waiting = [];
  sentUpTo = 0;
  answerFrom(replies, 0);
}

function answerFrom(replies: readonly Reply[], start: number): void {
  let next = start;
  try {
    while (next < replies.length) (replies[next++] as Reply).answer();
  } finally {
    // A listener has thrown.
    if (next < replies.length) nextTick(answerFrom, replies, next);
  }
}
