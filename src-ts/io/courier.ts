import { RESOLVED } from '../effect/async-context.js';
import { nextTick, setHostImmediate } from '../runtime/host-timers.js';

/** Callbacks that keep submitting what ends at once let the host in after this many rounds. */
const ROUNDS = 16;
/** As many operations may end without a round, for code that awaits each in a loop. */
const SHORTCUTS = 1024;

/** What a round runs. */
export interface Delivery {
  run(): void;
}

/** The run queue of callers. All that one poll woke are served in one round, after its turn. */
class Courier {
  private deliveries: (Delivery | undefined)[] = [];
  /** The round in progress, which a callback's exception may have broken off. */
  private round: (Delivery | undefined)[] = [];
  private position = 0;
  private roundSize = 0;
  private size = 0;
  private scheduled = false;
  private rounds = 0;
  private shortcuts = 0;

  /** Whether the latest round served several callers. */
  get isCrowded(): boolean {
    return this.roundSize > 1;
  }

  add(delivery: Delivery): void {
    this.deliveries[this.size++] = delivery;
    if (!this.scheduled) this.schedule();
  }

  /** Calls `turn`, and then serves the callers that it woke. Only a callback of the host may. */
  serveAfter(turn: () => void): void {
    if (this.scheduled) {
      turn();
      return;
    }
    this.scheduled = true;
    try {
      turn();
    } finally {
      if (this.size === 0) this.scheduled = false;
      else {
        this.rounds++;
        this.serve();
      }
    }
  }

  /** Whether an outcome may skip its round, without a loop of promises starving the host. */
  mayShortcut(): boolean {
    if (++this.shortcuts <= SHORTCUTS) return true;
    this.rounds = ROUNDS;
    return false;
  }

  /** Notes that the host's loop has had its turn. */
  refresh(): void {
    this.rounds = 0;
    this.shortcuts = 0;
  }

  private schedule(): void {
    this.scheduled = true;
    if (++this.rounds > ROUNDS) setHostImmediate(this.afterHost);
    else if (this.rounds === 1) nextTick(this.serve);
    else RESOLVED.then(this.afterPromises);
  }

  /** As between two of Node's own events, what awaited the last round goes on before the next. */
  private readonly afterPromises = (): void => nextTick(this.serve);

  private readonly afterHost = (): void => {
    this.refresh();
    this.serve();
  };

  private readonly serve = (): void => {
    if (this.position === this.roundSize) {
      [this.round, this.deliveries] = [this.deliveries, this.round];
      this.roundSize = this.size;
      this.position = this.size = 0;
    }
    const { round, roundSize } = this;
    try {
      while (this.position < roundSize) {
        const delivery = round[this.position] as Delivery;
        round[this.position++] = undefined;
        delivery.run();
      }
    } finally {
      this.scheduled = false;
      if (this.size > 0 || this.position < roundSize) this.schedule();
    }
  };
}

/** One for each thread, whatever the runtime. */
export const courier = new Courier();
