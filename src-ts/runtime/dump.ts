import type { RunningFiber } from '../effect/fiber.js';
import type { EventLoop } from './event-loop.js';

/** The frames of the run loop and of the host, with or without source maps. */
const MACHINERY = /src-ts[\\/](effect|runtime)[\\/]|node:internal/;

/** Describes each live fiber in a line, followed by where it started if that was traced. */
export function dump(loop: EventLoop): string {
  const now = loop.closed ? 0 : loop.now();
  const fibers = loop.live.toArray();
  const count = `${fibers.length} ${fibers.length === 1 ? 'fiber' : 'fibers'}`;
  const lines = fibers.flatMap((fiber) => [summary(fiber, now), ...origin(fiber)]);
  return [`tidepoll: ${count} on ${loop.system.name}`, ...lines].join('\n');
}

function summary(fiber: RunningFiber, now: number): string {
  const name = fiber.name === undefined ? '' : ` ${JSON.stringify(fiber.name)}`;
  const head = `fiber ${fiber.id}${name}, age ${seconds(now - fiber.startedAt)}`;
  const canceled = fiber.cancelRequested ? 'canceled, ' : '';
  if (fiber.queued) return `${head}, ${canceled}ready`;
  if (fiber.blocker === undefined) return `${head}, ${canceled}running`;
  const wait = `${fiber.blocker.describe()}, ${seconds(now - fiber.suspendedAt)}`;
  return `${head}, ${canceled}waiting: ${wait}`;
}

function origin(fiber: RunningFiber): string[] {
  const frames = fiber.origin?.stack?.split('\n').slice(1) ?? [];
  return frames.filter((frame) => !MACHINERY.test(frame));
}

function seconds(milliseconds: number): string {
  return `${(milliseconds / 1000).toFixed(1)} s`;
}
