import {
  checkBoolean,
  checkBytes,
  checkChoice,
  checkOptions,
  checkReadBuffer,
} from '../../checks.js';
import { invalidArgument, tidepollError } from '../../errors.js';
import { Outlook, Probe } from '../../io/probe.js';
import type { Registry } from '../../io/registry.js';
import type { PollingSystem } from '../../runtime/polling-system.js';
import { selectorSystem } from '../../systems/selector-system.js';
import { Chance } from './chance.js';
import { ERRNO, FileTable, ScriptedFile, StreamEnd } from './files.js';
import { SimulatedSelector, type World } from './selector.js';

/** Options of a {@link Simulation}. */
export interface SimulationOptions {
  /**
   * When a ready direction is reported. `edge`, the default: once for each change, as by epoll.
   * `level`: at every poll, as by libuv. `one-shot`: once for each wait, as by IOCP.
   */
  readonly trigger?: 'edge' | 'level' | 'one-shot' | undefined;
  /** An integer that decides every choice. The same seed and program give the same run. */
  readonly seed?: number | undefined;
  /** The chance of a report on a direction that is not ready: 0.25 with a seed, or else 0. */
  readonly spurious?: number | undefined;
  /**
   * The chance that a report waits for the next poll: 0.25 with a seed, or else 0. Above 0, each
   * poll's reports are also shuffled.
   */
  readonly reorder?: number | undefined;
  /** Gets one line for each report, with its time, direction and descriptor. */
  readonly trace?: ((line: string) => void) | undefined;
}

const TRIGGERS = ['edge', 'level', 'one-shot'];
const WAYS = ['read', 'write'];
const DEFAULT_CHANCE = 0.25;
const DEFAULT_CAPACITY = 65_536;

/**
 * A polling system with a virtual clock and descriptors of its own. It needs no addon.
 *
 * The clock moves only when no fiber can run and no report is owed, and then jumps to the next
 * timer. So a script is an ordinary fiber that sleeps and calls these methods.
 */
export class Simulation {
  /** For `createRuntime`. It serves one runtime at a time. */
  readonly system: PollingSystem;
  private readonly world: World;
  private selector: SimulatedSelector | undefined = undefined;

  constructor(options: SimulationOptions = {}) {
    this.world = makeWorld(options);
    this.system = this.makeSystem();
  }

  /** The virtual time in milliseconds. It starts at 0. */
  get now(): number {
    return this.world.now;
  }

  /** Makes a pipe that holds `capacity` bytes, by default 65,536. */
  pipe(capacity: number = DEFAULT_CAPACITY): { reader: number; writer: number } {
    const [reader, writer] = this.openEnds(capacity);
    writer.sendTo(reader, capacity);
    return { reader: reader.fd, writer: writer.fd };
  }

  /** Makes two connected ends that hold `capacity` bytes each way, by default 65,536. */
  socketPair(capacity: number = DEFAULT_CAPACITY): [number, number] {
    const [a, b] = this.openEnds(capacity);
    a.sendTo(b, capacity);
    b.sendTo(a, capacity);
    return [a.fd, b.fd];
  }

  /** Makes a descriptor that carries no bytes, and is ready only as {@link setReady} says. */
  descriptor(): number {
    return this.world.files.open(ScriptedFile).fd;
  }

  /** As `read` of `tidepoll/os`: the count, 0 at the end of the stream, or `WOULD_BLOCK`. */
  read(fd: number, buffer: Uint8Array): number {
    checkReadBuffer(buffer);
    return this.stream(fd, 'read').read(buffer);
  }

  /** As `write` of `tidepoll/os`: the count, `WOULD_BLOCK`, or `EPIPE` once the reader has gone. */
  write(fd: number, bytes: Uint8Array): number {
    checkBytes('bytes', bytes);
    return this.stream(fd, 'write').write(bytes);
  }

  /** Closes a descriptor, even a registered one. The next one to be made gets its number. */
  close(fd: number): void {
    this.world.files.close(fd);
  }

  /** Whether an operation would return at once. */
  isReady(fd: number, direction: 'read' | 'write'): boolean {
    checkChoice('direction', direction, WAYS);
    return this.world.files.get(fd, 'isReady').isReady(direction);
  }

  /** Changes the readiness of a {@link descriptor}. Only a change to ready is an edge. */
  setReady(fd: number, direction: 'read' | 'write', ready: boolean): void {
    checkChoice('direction', direction, WAYS);
    checkBoolean('ready', ready);
    const file = this.world.files.get(fd, 'setReady');
    if (!(file instanceof ScriptedFile)) throw invalidArgument('fd', 'from descriptor()', fd);
    file.setReady(direction, ready);
  }

  /** Reports a direction although nothing has changed: a spurious notification at a chosen time. */
  notify(fd: number, direction: 'read' | 'write'): void {
    checkChoice('direction', direction, WAYS);
    const file = this.world.files.get(fd, 'notify');
    this.selector?.notify(file, direction);
  }

  private openEnds(capacity: number): [StreamEnd, StreamEnd] {
    if (!Number.isSafeInteger(capacity) || capacity < 1) {
      throw invalidArgument('capacity', 'a positive integer', capacity);
    }
    return [this.world.files.open(StreamEnd), this.world.files.open(StreamEnd)];
  }

  private stream(fd: number, call: string): StreamEnd {
    const file = this.world.files.get(fd, call);
    if (file instanceof StreamEnd) return file;
    throw invalidArgument('fd', 'from pipe() or socketPair()', fd);
  }

  private openSelector(): SimulatedSelector {
    if (this.selector !== undefined) {
      const message = 'a Simulation has one clock, for one runtime; shut the other one down first';
      throw tidepollError('UNAVAILABLE', message);
    }
    this.selector = new SimulatedSelector(this.world, () => {
      this.selector = undefined;
    });
    return this.selector;
  }

  private makeSystem(): PollingSystem<Registry<SimulatedSelector>> {
    const { world } = this;
    const base = selectorSystem('simulated', () => this.openSelector()) as PollingSystem<
      Registry<SimulatedSelector>
    >;
    const probe: Probe = {
      outlook: (fd, direction) =>
        world.files.find(fd)?.isReady(direction) === false ? Outlook.Blocked : Outlook.Ready,
      identity: (fd) => world.files.find(fd)?.identity ?? ERRNO.EBADF,
      disconnected: (fd) => Number(world.files.find(fd)?.isDisconnected() ?? ERRNO.EBADF),
    };
    return {
      ...base,
      now: () => world.now,
      makePoller: (key, access) => (key === Probe ? probe : base.makePoller(key, access)),
      // Nothing outside can end a wait, so runSync may call it a deadlock where a kernel would hang.
      poll: (table, nanos, reportFailure) =>
        base.poll(table, nanos, reportFailure) && table.selector.owesReports,
    };
  }
}

function makeWorld(options: SimulationOptions): World {
  checkOptions(options, ['trigger', 'seed', 'spurious', 'reorder', 'trace']);
  const usual = options.seed === undefined ? 0 : DEFAULT_CHANCE;
  const { trigger = 'edge', seed = 0, spurious = usual, reorder = usual, trace } = options;
  checkChoice('options.trigger', trigger, TRIGGERS);
  if (!Number.isSafeInteger(seed)) throw invalidArgument('options.seed', 'an integer', seed);
  for (const [name, chance] of Object.entries({ spurious, reorder })) {
    if (typeof chance === 'number' && chance >= 0 && chance <= 1) continue;
    throw invalidArgument(`options.${name}`, 'a chance from 0 to 1', chance);
  }
  if (trace !== undefined && typeof trace !== 'function') {
    throw invalidArgument('options.trace', 'a function', trace);
  }
  const [files, chance] = [new FileTable(), new Chance(seed)];
  return { files, chance, trigger, spurious, reorder, trace, now: 0 };
}
