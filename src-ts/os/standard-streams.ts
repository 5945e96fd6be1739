import { systemError } from '../errors.js';
import { native } from '../native.js';
import { handleOf } from '../runtime/runtime.js';
import { ByteStream } from '../stream/byte-stream.js';
import { transientFdRegistration } from '../stream/fd-registration.js';
import { FdTransport } from '../stream/fd-transport.js';
import { defaultRuntime } from '../systems/default.js';

const NAMES = ['standard input', 'standard output', 'standard error'] as const;

const opened: (ByteStream | undefined)[] = [];

/**
 * Opens standard stream `fd` at first use. All runtimes of a thread share it, so that input which
 * one has buffered is there for the next.
 */
export function standardStream(fd: 0 | 1 | 2): ByteStream {
  opened[fd] ??= open(fd);
  return opened[fd];
}

function open(fd: 0 | 1 | 2): ByteStream {
  const stream = new (native().FdStream)();
  const status = stream.openStdio(fd);
  const direction = fd === 0 ? 'read' : 'write';
  if (status < 0) throw systemError(status, direction, NAMES[fd]);
  const transport = new FdTransport(stream, NAMES[fd], direction);
  const registration = transientFdRegistration(transport, `descriptor ${fd}`, () =>
    handleOf(defaultRuntime()),
  );
  return new ByteStream(transport, registration);
}
