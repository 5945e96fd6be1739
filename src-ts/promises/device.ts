import * as effects from '../os/device.js';
import { type OpenOptions, open } from './handle.js';
import { ByteStream } from './stream.js';

/**
 * Opens a FIFO, a serial port or another device, and on Windows a named pipe.
 *
 * As in a shell, opening a FIFO to write waits for a reader, and reading one waits for its first
 * writer. Both waits can be aborted.
 */
export function openDevice(
  path: string,
  options: effects.DeviceOptions & OpenOptions,
): Promise<ByteStream> {
  return open(
    options,
    (rest) => effects.openDevice(path, rest),
    (...opened) => new ByteStream(...opened),
  );
}
