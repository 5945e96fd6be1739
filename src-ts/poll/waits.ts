import { DISCONNECT, PRIORITIZED, READABLE, WRITABLE } from './events.js';

/** What a polling system can wait for. A hang-up ends a wait for input. */
export type Wait = typeof READABLE | typeof WRITABLE | typeof PRIORITIZED;

export const WAITS: readonly Wait[] = [READABLE, WRITABLE, PRIORITIZED];

/** The mask of the waits that serve `events`. */
export function waitsFor(events: number): number {
  return events & DISCONNECT ? (events & ~DISCONNECT) | READABLE : events;
}

/** Is called by {@link Waits}, perhaps in the middle of a poll or of a fiber. It must not throw. */
export interface WaitListener {
  /**
   * `wait` is over, and the descriptor is worth a look. With `certain`, the kernel has just found it
   * ready, unless `hangUps` says that there has been an error or a hang-up.
   */
  woken(wait: Wait, certain: boolean): void;
  /** The registration is gone. */
  failed(error: unknown): void;
}

/** A descriptor's registration, whose waits end in a call and run no operation. */
export interface Waits {
  /** The waits that it was registered for. */
  readonly mask: number;
  /** Whether a wait may end at once, for readiness that has been reported before. */
  readonly levelTriggered: boolean;
  /** Counts the errors and hang-ups, on a selector that reports none of them twice. */
  readonly hangUps: number;
  /** Starts `wait`, unless it is in progress. It misses nothing that happens from now on. */
  start(wait: Wait): void;
  /** Whether a priority event stands, or one that does not has come since the last call. */
  takePriority(): boolean;
  setKeepAlive(keepsAlive: boolean): void;
  /** The listener is not called again, and the descriptor's number is not used again. */
  close(): void;
}
