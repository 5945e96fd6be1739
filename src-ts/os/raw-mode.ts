import { isatty } from 'node:tty';
import { IO } from '../effect/io.js';
import { Resource } from '../effect/resource.js';
import { systemError, tidepollError } from '../errors.js';
import { type Addon, native } from '../native.js';

type Hold = InstanceType<Addon['RawMode']>;

/** This thread's holds. One that was collected would let go. */
const holds = new Set<Hold>();

/** libuv gives a signal its default action when its last listener goes (`uv__signal_stop`). */
function coverSignals(event: string | symbol): void {
  const [hold] = holds;
  if (typeof event === 'string' && event.startsWith('SIG')) hold?.coverSignals();
}

function enter(): Hold {
  const hold = new (native().RawMode)();
  const status = hold.enter();
  if (status < 0) {
    if (isatty(0)) throw systemError(status, 'setRawMode', 'standard input');
    throw tidepollError('UNAVAILABLE', 'raw mode needs a terminal, and standard input is not one');
  }
  if (holds.size === 0) process.on('removeListener', coverSignals);
  holds.add(hold);
  return hold;
}

function leave(hold: Hold): void {
  hold.leave();
  holds.delete(hold);
  if (holds.size === 0) process.off('removeListener', coverSignals);
}

/** Standard input in raw mode. The addon restores the modes if the process ends before the release. */
export const rawMode: Resource<void> = Resource.make(IO.delay(enter), (hold) =>
  IO.delay(() => leave(hold)),
).map(() => undefined);
