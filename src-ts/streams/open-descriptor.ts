import { checkDescriptor } from '../checks.js';
import type { IO } from '../effect/io.js';
import type { RuntimeHandle } from '../effect/scheduler.js';
import { systemError } from '../errors.js';
import type { Interest } from '../io/file-descriptor-poller.js';
import { native } from '../native.js';
import { close } from '../os/descriptors.js';
import { ByteStream } from '../stream/byte-stream.js';
import { openFdRegistrationNow } from '../stream/fd-registration.js';
import { FdTransport } from '../stream/fd-transport.js';

/** A byte stream, and the way to let go of what is under it. */
export interface OpenStream {
  readonly stream: ByteStream;
  /** Closes it at once, or on a system without a selector soon. The effect only waits for that. */
  closeNow(): IO<void>;
}

/** Opens a byte stream on `fd`. A failure leaves the descriptor open. */
export function openOnDescriptor(
  runtimeHandle: RuntimeHandle,
  fd: number,
  interest: Interest,
  closesIt: boolean,
): OpenStream {
  const name = `descriptor ${checkDescriptor('a descriptor', fd)}`;
  const borrowed = new (native().FdStream)();
  const status = borrowed.borrow(fd, Boolean(interest.reads), Boolean(interest.writes));
  if (status < 0) throw systemError(status, 'register', name);
  try {
    const transport = new FdTransport(borrowed, name);
    const registration = openFdRegistrationNow(runtimeHandle, transport, interest);
    const letGo = (): void => {
      borrowed.close();
      // As in libuv, or the next file to be opened would become a standard stream.
      if (closesIt && fd > 2) close(fd);
    };
    return {
      stream: new ByteStream(transport, registration),
      closeNow: () => registration.release(letGo),
    };
  } catch (error) {
    borrowed.close();
    throw error;
  }
}
