import { clearImmediate, setImmediate } from 'node:timers';
import type { Interest } from '../../io/file-descriptor-poller.js';
import type { ReadinessListener, Selector, Watch } from '../../io/selector.js';
import type { Chance } from './chance.js';
import type { FileTable, OpenFile, Way } from './files.js';
import type { SimulationOptions } from './simulation.js';

/** What outlasts a runtime: the descriptors, the clock and the run of chance. */
export interface World {
  readonly files: FileTable;
  readonly chance: Chance;
  readonly trigger: NonNullable<SimulationOptions['trigger']>;
  readonly spurious: number;
  readonly reorder: number;
  readonly trace: SimulationOptions['trace'];
  now: number;
}

/** One direction of one registration. */
interface Line {
  readonly file: OpenFile;
  readonly way: Way;
  readonly listener: ReadinessListener;
  armed: boolean;
  /** Whether its pending report has been held back. That happens once, so that all arrive. */
  delayed: boolean;
}

/** Reports on simulated descriptors, and moves the clock where a real selector would block. */
export class SimulatedSelector implements Selector {
  /** Its descriptors have no mode to change. */
  readonly keepsBlockingMode = true;
  private readonly lines = new Set<Line>();
  /** The reports that are owed, oldest first. */
  private readonly pending = new Set<Line>();
  /** Spurious reports come once for each step of the world, or they could stop the clock. */
  private stirred = false;
  private wake: (() => void) | undefined = undefined;
  private immediate: NodeJS.Immediate | undefined = undefined;

  constructor(
    private readonly world: World,
    readonly close: () => void,
  ) {}

  /** Whether a wait can end without anybody's help. */
  get owesReports(): boolean {
    return this.pending.size > 0;
  }

  watch(fd: number, interest: Interest, listener: ReadinessListener): Watch {
    const file = this.world.files.get(fd, 'register');
    const ways = (['read', 'write'] as const).filter((way) => interest[`${way}s`]);
    const lines = new Map<Way, Line>(
      ways.map((way) => [way, { file, way, listener, armed: false, delayed: false }]),
    );
    const observer = (way: Way): void => this.check(lines.get(way));
    file.observers.add(observer);
    for (const line of lines.values()) {
      this.lines.add(line);
      this.check(line);
    }
    this.stirred = true;
    return {
      arm: (way) => {
        if (this.world.trigger === 'edge') return;
        const line = lines.get(way) as Line;
        line.armed = true;
        this.check(line);
      },
      close: () => {
        file.observers.delete(observer);
        for (const line of lines.values()) {
          this.lines.delete(line);
          this.pending.delete(line);
        }
      },
    };
  }

  select(nanos: number, reportFailure: (error: unknown) => void): void {
    const { world } = this;
    const batch = new Set([...this.takePending(), ...this.inventReports()]);
    if (batch.size === 0 && !this.owesReports && nanos > 0) {
      world.now += nanos / 1e6;
      this.stirred = true;
    }
    // A level is reported at every poll, but only a wait for it keeps the clock from moving.
    if (world.trigger === 'level') {
      for (const line of this.lines) if (isReady(line) && !this.pending.has(line)) batch.add(line);
    }
    const reports = [...batch];
    if (world.reorder > 0) world.chance.shuffle(reports);
    for (const line of reports) {
      try {
        this.deliver(line);
      } catch (error) {
        reportFailure(error);
      }
    }
  }

  attach(wake: () => void): { park(): void; detach(): void } {
    this.wake = wake;
    return {
      park: () => this.alertHost(),
      detach: () => {
        clearImmediate(this.immediate);
        this.immediate = undefined;
        this.wake = undefined;
      },
    };
  }

  /** Owes a report on `file`, whether it is ready or not. */
  notify(file: OpenFile, way: Way): void {
    for (const line of this.lines) if (line.file === file && line.way === way) this.owe(line);
  }

  private check(line: Line | undefined): void {
    if (line === undefined || !isReady(line)) return;
    if (line.armed || this.world.trigger === 'edge') this.owe(line);
  }

  private owe(line: Line): void {
    this.pending.add(line);
    this.stirred = true;
    this.alertHost();
  }

  private takePending(): Line[] {
    const { chance, reorder } = this.world;
    const due = [...this.pending].filter((line) => {
      line.delayed = !line.delayed && chance.happens(reorder);
      return !line.delayed;
    });
    for (const line of due) this.pending.delete(line);
    return due;
  }

  private inventReports(): Line[] {
    const { chance, spurious } = this.world;
    if (!this.stirred || spurious === 0) return [];
    this.stirred = false;
    return [...this.lines].filter((line) => !isReady(line) && chance.happens(spurious));
  }

  private deliver(line: Line): void {
    const { file, way, listener } = line;
    const { now, trace } = this.world;
    line.armed = false;
    if (way === 'read') listener.readable();
    else listener.writable();
    trace?.(`${now} ms: ${way} ${file.fd}${isReady(line) ? '' : ', spurious'}`);
  }

  private alertHost(): void {
    if (this.wake === undefined || !this.owesReports) return;
    this.immediate ??= setImmediate(() => {
      this.immediate = undefined;
      this.wake?.();
    });
  }
}

function isReady({ file, way }: Line): boolean {
  return !file.closed && file.isReady(way);
}
