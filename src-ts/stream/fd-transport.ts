import type { Direction } from '../io/attempts.js';
import type { Addon } from '../native.js';
import type { Transport } from './transport.js';
import { MAX_STRIDE } from './writes.js';

/** A standard stream, a device or any other descriptor, as the addon holds it. */
export type NativeStream = InstanceType<Addon['FdStream']>;

/** Throws if the stream is not open in `direction`. */
export type Guard = (direction: Direction) => void;

/** The transport of an open `FdStream`, which knows what each kind of descriptor means by its results. */
export class FdTransport implements Transport {
  readonly keepsBounds: boolean;

  constructor(
    readonly native: NativeStream,
    readonly name: string,
    readonly onlyDirection?: Direction | undefined,
    private readonly guard?: Guard,
  ) {
    this.keepsBounds = native.keepsBounds();
  }

  read(buffer: Uint8Array): number {
    this.guard?.('read');
    return this.native.read(buffer);
  }

  restOfMessage(): number {
    return this.native.restOfMessage();
  }

  write(bytes: Uint8Array, length: number): number {
    this.guard?.('write');
    const count = this.keepsBounds ? length : Math.min(length, MAX_STRIDE);
    return this.native.write(count < bytes.length ? bytes.subarray(0, count) : bytes);
  }

  rawDescriptor(direction: Direction): number {
    const { native, onlyDirection = direction } = this;
    return onlyDirection === direction && native.allowsZeroCopy() ? native.descriptor() : -1;
  }

  flush(): number {
    this.guard?.('write');
    return this.native.flush();
  }

  shutdown(): number {
    this.guard?.('write');
    return this.native.shutdown();
  }
}
