/** The pipes that the relays of a thread share. A relay has one only while bytes are in it. */
import { type Addon, native } from '../../native.js';
import {
  clearHostTimeout,
  type HostTimer,
  setBackgroundTimeout,
} from '../../runtime/host-timers.js';

export type SplicePipe = InstanceType<Addon['SplicePipe']>;

/**
 * Each stalled peer keeps a pipe full. Together these take 64 descriptors, and an eighth of the
 * 64 MiB after which Linux shrinks every new pipe of the user (`pipe-user-pages-soft` in pipe(7)).
 */
const MAX_PIPES = 32;

/** Empty pipes are kept for at most this many milliseconds. */
const SPARE_TIME = 100;

const spares: SplicePipe[] = [];
let inUse = 0;
let timer: HostTimer | undefined;

/** An empty pipe, unless too many are in use or the system has none to give. */
export function takePipe(): SplicePipe | undefined {
  const pipe = spares.pop() ?? (inUse < MAX_PIPES ? openPipe() : undefined);
  if (pipe !== undefined) inUse++;
  return pipe;
}

/** Takes back a pipe that is empty. */
export function returnPipe(pipe: SplicePipe): void {
  inUse--;
  spares.push(pipe);
  timer ??= setBackgroundTimeout(closeSparePipes, SPARE_TIME);
}

export function closeSparePipes(): void {
  clearHostTimeout(timer);
  timer = undefined;
  for (const pipe of spares.splice(0)) pipe.close();
}

function openPipe(): SplicePipe | undefined {
  const pipe = new (native().SplicePipe)();
  return pipe.open() < 0 ? undefined : pipe;
}
