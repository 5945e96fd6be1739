import { type CodedError, systemError, tidepollError } from '../../errors.js';
import type { Direction } from '../../io/attempts.js';
import { NATIVE_WOULD_BLOCK } from '../../native.js';
import { FdTransport } from '../../stream/fd-transport.js';

/** The error of a port that has gone. */
export function disconnected(path: string, cause?: Error): CodedError {
  return tidepollError('DISCONNECTED', `${path} was unplugged or has hung up`, cause);
}

/** A serial line has no end, and its operations fail in no way but by its going. */
export class PortTransport extends FdTransport {
  override read(buffer: Uint8Array): number {
    const count = super.read(buffer);
    if (count === 0) throw disconnected(this.name);
    return this.checked(count, 'read');
  }

  override write(bytes: Uint8Array, length: number): number {
    return this.checked(super.write(bytes, length), 'write');
  }

  override flush(): number {
    return this.checked(super.flush(), 'write');
  }

  /** Drivers differ in the error that they give for an unplug, above all on Windows. */
  private checked(result: number, direction: Direction): number {
    if (result >= 0 || result === NATIVE_WOULD_BLOCK) return result;
    throw disconnected(this.name, systemError(result, direction, this.name));
  }
}
