import { tidepollError } from '../errors.js';
import {
  type AsyncContext,
  captureContext,
  carryOn,
  inherit,
  NO_CONTEXT,
} from './async-context.js';
import { CancelRequest } from './cancel-request.js';
import { runningFiber, setRunning } from './generator.js';
import { inspectAs } from './inspect.js';
import { type Blocker, type Continuation, Op, type Primitive, type Step } from './instruction.js';
import { finalizing, interpret } from './interpreter.js';
import { expectIO, IO, primitive } from './io.js';
import { Exit, type Outcome, outcomeOf } from './outcome.js';
import type { RuntimeHandle, Scheduler } from './scheduler.js';
import { Deadline } from './timeout.js';
import type { Origin } from './tracing.js';
import { type Waiter, WaitList } from './wait-list.js';

/** An effect that has been started, and runs beside others. */
export interface Fiber<A> {
  /** Waits for the fiber to end. It never fails: a failure is an outcome. */
  readonly join: IO<Outcome<A>>;
  /** Waits for the fiber's result, and fails as it does. After a cancel that is `ERR_TIDEPOLL_CANCELED`. */
  readonly result: IO<A>;
  /** Cancels the fiber, and waits until its finalizers have run. The wait cannot be canceled. */
  readonly cancel: IO<void>;
}

/** @internal Whoever started a fiber, answers for its cancelation, and has to know when it ends. */
export interface Observer {
  /** Whether it drops the result of a fiber that ends second. */
  readonly races?: boolean;
  ended(fiber: RunningFiber): void;
}

/** The steps that a fiber may take before the others get a turn. */
const SLICE = 1024;
/** Most stacks stay below this, and an empty array would grow to 17 at its first push. */
const STACK_CAPACITY = 6;

const enum Flag {
  Queued = 1,
  Done = 2,
  Observed = 4,
  /** The unit of a count: of the joiners that will take the outcome, and not just wait for a cancel. */
  Taker = 8,
}

/** What few fibers have, kept apart so that the others stay small. */
interface Extras {
  name: string | undefined;
  origin: Origin | undefined;
  weight: number;
}

/** The part of the running slice that was given up unused. */
let forgone = 0;

function emptyStack(): IO<unknown>[] {
  const stack = new Array<IO<unknown>>(STACK_CAPACITY);
  // Setting the length to 0 would free the room.
  while (stack.length > 0) stack.pop();
  return stack;
}

/** @internal A fiber's state, and the moves that primitives make with it. Each field costs an idle connection 8 bytes. */
export class RunningFiber<A = unknown> implements Fiber<A>, Blocker {
  readonly runtimeHandle: RuntimeHandle;
  readonly observer: Observer | undefined;
  /** What its slices run in. It is let go at the end, since the fiber's handle may be kept. */
  context: AsyncContext;

  readonly stack: IO<unknown>[] = emptyStack();
  /** The effect to evaluate when the fiber runs next. Without one, the result goes up the stack. */
  next: Step;
  exit = Exit.Succeeded;
  value: unknown = undefined;
  blocker: Blocker | undefined = undefined;
  /** The innermost timeout. `mask` and `request` are those of the code inside it. */
  deadline: Deadline | undefined = undefined;
  /** The frame of the innermost region that holds a cancel back. */
  mask: IO<unknown> | undefined = undefined;
  request: CancelRequest | undefined = undefined;
  budget = 0;
  private flags = 0;
  private joiners: WaitList | undefined = undefined;
  private extras: Extras | undefined = undefined;

  // The links of the run queue, of a WaitList, and of the list of live fibers.
  runsBefore: RunningFiber | undefined = undefined;
  waitsBehind: Waiter | undefined = undefined;
  waitsBefore: Waiter | undefined = undefined;
  older: RunningFiber | undefined = undefined;
  younger: RunningFiber | undefined = undefined;

  // For fiber dumps.
  readonly startedAt: number;
  suspendedAt = 0;
  readonly id: number;

  constructor(
    runtimeHandle: RuntimeHandle,
    io: IO<A>,
    observer: Observer | undefined,
    origin?: Origin,
    context: AsyncContext = captureContext(),
  ) {
    const scheduler = runtimeHandle.scheduler;
    this.runtimeHandle = runtimeHandle;
    this.observer = observer;
    this.context = context;
    this.next = io;
    this.id = scheduler.adopt(this);
    this.startedAt = scheduler.turnTime;
    if (scheduler.tracing) this.needExtras().origin = origin ?? new Error();
    this.wake();
  }

  get join(): IO<Outcome<A>> {
    return primitive(JOIN, this);
  }

  get result(): IO<A> {
    return this.join.flatMap((outcome) => {
      if (outcome.tag === 'succeeded') return IO.pure(outcome.value);
      if (outcome.tag === 'errored') throw outcome.error;
      throw tidepollError('CANCELED', `fiber ${this.id} was canceled, and has no result`);
    });
  }

  get cancel(): IO<void> {
    return primitive(CANCEL, this);
  }

  get scheduler(): Scheduler {
    return this.runtimeHandle.scheduler;
  }

  get queued(): boolean {
    return (this.flags & Flag.Queued) !== 0;
  }

  get done(): boolean {
    return (this.flags & Flag.Done) !== 0;
  }

  /** Whether anyone has been given the outcome. A failure that nobody sees is reported. */
  get observed(): boolean {
    return (this.flags & Flag.Observed) !== 0;
  }

  set observed(observed: boolean) {
    this.flags = observed ? this.flags | Flag.Observed : this.flags & ~Flag.Observed;
  }

  get name(): string | undefined {
    return this.extras?.name;
  }

  set name(name: string | undefined) {
    this.needExtras().name = name;
  }

  /** How many ordinary slices this fiber's slice is worth. */
  get weight(): number {
    return this.extras === undefined ? 1 : this.extras.weight;
  }

  set weight(weight: number) {
    this.needExtras().weight = weight;
  }

  get origin(): Origin | undefined {
    return this.extras?.origin;
  }

  /** Whether a cancel or a timeout has reached the code that runs now. */
  get cancelRequested(): boolean {
    return this.request !== undefined;
  }

  /** Whether a cancel has been asked for, and nothing holds it back. */
  get canceling(): boolean {
    const { request, stack } = this;
    if (request === undefined || this.mask !== undefined) return false;
    return !request.isHeldBack(stack, this.deadline?.base ?? 0, stack.length);
  }

  /** Whether its result is dropped if another fiber ends first. It must then not linger with one. */
  get racing(): boolean {
    return this.observer?.races === true;
  }

  /** Runs one slice, and returns the steps that it took. */
  run(): number {
    this.flags &= ~Flag.Queued;
    const slice = SLICE * this.weight;
    this.budget = slice;
    const outer = setRunning(this);
    for (;;) {
      try {
        interpret(this);
        setRunning(outer);
        this.context = carryOn(this.context);
        const steps = slice - this.budget - forgone;
        forgone = 0;
        return steps;
      } catch (error) {
        this.fail(error);
      }
    }
  }

  /** Lets the other fibers that are ready run before the result goes on, unless that could lose it. */
  endSlice(): void {
    if (this.racing) return;
    forgone += this.budget;
    this.budget = 0;
  }

  fork<B>(io: IO<B>, observer: Observer | undefined, origin?: Origin): RunningFiber<B> {
    return new RunningFiber(
      this.runtimeHandle,
      io,
      observer,
      origin ?? this.origin,
      this.childContext(),
    );
  }

  childContext(): AsyncContext {
    return inherit(this.context, runningFiber() === this);
  }

  wake(): void {
    if (this.queued) return;
    this.flags |= Flag.Queued;
    this.scheduler.schedule(this);
  }

  /** Asks the whole fiber to end. */
  requestCancel(): void {
    let outermost = this.deadline;
    while (outermost?.outer !== undefined) outermost = outermost.outer;
    Deadline.cancelAround(this, outermost);
  }

  /** Asks the code inside the innermost timeout to end, which without one is the whole fiber. */
  cancelInnermost(): void {
    if (this.request !== undefined) return;
    this.request = new CancelRequest();
    if (this.blocker !== undefined && this.canceling) this.wake();
  }

  /** Goes on after a part of the fiber, named by `part`, has ended canceled. */
  followCancel(part: string): undefined {
    this.cancelInnermost();
    if (this.canceling) return this.unwind();
    // A masked fiber cannot follow, and has no result to go on with.
    return this.fail(tidepollError('CANCELED', `a fiber of ${part} canceled itself`));
  }

  succeed(value: unknown): undefined {
    return this.exitWith(Exit.Succeeded, value);
  }

  fail(error: unknown): undefined {
    return this.exitWith(Exit.Errored, error);
  }

  /** Acts on a cancel: from here on only finalizers run. */
  unwind(): undefined {
    return this.exitWith(Exit.Canceled, undefined);
  }

  unwindAfter(finalizer: IO<unknown>): Step {
    return this.masked(finalizer, finalizing(Exit.Canceled, undefined));
  }

  exitWith(exit: Exit, value: unknown): undefined {
    this.exit = exit;
    this.value = value;
    return undefined;
  }

  suspend(blocker: Blocker): undefined {
    // A cancel from inside this very step found no wait to end.
    if (this.canceling) this.wake();
    return this.linger(blocker);
  }

  /** Suspends until the next wake-up, even though the fiber is being canceled. */
  linger(blocker: Blocker): undefined {
    this.blocker = blocker;
    this.value = undefined;
    this.suspendedAt = this.scheduler.turnTime;
    return undefined;
  }

  /** Runs `io` with cancelation held back, and then `continuation`. */
  masked(io: IO<unknown>, continuation: Continuation | undefined): Step {
    this.enterMask(continuation);
    return io;
  }

  enterMask(continuation: Continuation | undefined): IO<unknown> {
    const frame = new IO(Op.Mask, this.mask, continuation);
    this.stack.push(frame);
    this.mask = frame;
    return frame;
  }

  /** `expectIO`, for the primitives that `io.ts` itself imports. */
  expect(value: unknown, source: string): IO<unknown> {
    return expectIO(value as IO<unknown>, source);
  }

  finish(exit: Exit, value: unknown): void {
    this.exitWith(exit, value);
    this.flags |= Flag.Done;
    if (this.flags >= Flag.Taker) this.observed = true;
    this.joiners?.wakeAll();
    this.observer?.ended(this);
    this.scheduler.retire(this);
    this.context = NO_CONTEXT;
  }

  addJoiner(joiner: RunningFiber, takesOutcome: boolean): void {
    this.joiners ??= new WaitList();
    this.joiners.add(joiner);
    if (takesOutcome) this.flags += Flag.Taker;
  }

  // A fiber is the blocker of those that join it.

  resume(joiner: RunningFiber): Step {
    this.observed = true;
    return joiner.succeed(outcomeOf(this.exit, this.value));
  }

  abandon(joiner: RunningFiber): Step {
    if (!this.joiners?.remove(joiner)) return this.resume(joiner);
    this.flags -= Flag.Taker;
    return joiner.unwind();
  }

  describe(): string {
    return `the end of fiber ${this.id}`;
  }

  private needExtras(): Extras {
    this.extras ??= { name: undefined, origin: undefined, weight: 1 };
    return this.extras;
  }
}

inspectAs(RunningFiber.prototype, 'Fiber', (fiber) => {
  const { id, name, blocker } = fiber;
  const wait = blocker === undefined || fiber.queued ? 'running' : `waiting: ${blocker.describe()}`;
  const state = fiber.done ? outcomeOf(fiber.exit, fiber.value).tag : wait;
  return name === undefined ? { id, state } : { id, name, state };
});

const JOIN: Primitive<RunningFiber> = {
  run(joiner, target) {
    if (target.done) return target.resume(joiner);
    target.addJoiner(joiner, true);
    return joiner.suspend(target);
  },
};

const CANCEL: Primitive<RunningFiber> = {
  run(fiber, target) {
    if (target === fiber) {
      fiber.requestCancel();
      return IO.unit;
    }
    if (target.done) return fiber.succeed(undefined);
    target.requestCancel();
    fiber.enterMask(undefined);
    target.addJoiner(fiber, false);
    // This is no join: a failure stays unobserved, and is reported.
    const resume = (): Step => fiber.succeed(undefined);
    const describe = (): string => `the finalizers of fiber ${target.id}`;
    return fiber.suspend({ resume, abandon: resume, describe });
  },
};

/** @internal Cancels all of `fibers` at once, and waits for their finalizers. */
export function cancelAll(fibers: readonly RunningFiber[]): IO<void> {
  return IO.gen(function* () {
    for (const fiber of fibers) fiber.requestCancel();
    for (const fiber of fibers) yield* fiber.cancel;
  });
}
