/** Writes a part of a file: with `sendfile` where the kernel takes it, and else from a buffer. */
import { fstatSync, readSync } from 'node:fs';
import { checkDescriptor, checkInteger, checkOptions } from '../checks.js';
import { invalidArgument, systemError, tidepollError } from '../errors.js';
import { NATIVE_WOULD_BLOCK, native } from '../native.js';
import type { SendFileOptions } from './byte-stream.js';
import { noted, type Transport } from './transport.js';
import { Write } from './writes.js';
import { isRefusal, rawDescriptorOf } from './zero-copy.js';

/** The most that one `sendfile` is asked for, which bounds how long a slow disk holds the thread. */
const MAX_SEND = 1024 * 1024;

const BUFFER_SIZE = 64 * 1024;
const NO_BYTES = Buffer.alloc(0);

class SendFile extends Write {
  /** On Windows a file's number is the C runtime's, which only `node:fs` can use. */
  private inKernel = process.platform !== 'win32';
  private buffer: Buffer | undefined = undefined;
  /** What has been read into the buffer, and not written. */
  private unsent: Buffer = NO_BYTES;

  constructor(
    transport: Transport,
    private readonly fd: number,
    private readonly offset: number,
    length: number,
  ) {
    super(transport, length);
  }

  copyTo(): boolean {
    return false;
  }

  protected send(): number {
    const sink = this.inKernel ? rawDescriptorOf(this.transport, 'write') : -1;
    if (sink < 0) return this.sendFromBuffer();
    const { fd, offset, length, moved } = this;
    const count = native().sendFile(sink, fd, offset + moved, Math.min(length - moved, MAX_SEND));
    if (count > 0 || count === NATIVE_WOULD_BLOCK) return count;
    if (count === 0) throw this.shrank();
    if (!isRefusal(count)) throw systemError(noted(this.transport, count), 'sendfile', nameOf(fd));
    this.inKernel = false;
    return this.sendFromBuffer();
  }

  private sendFromBuffer(): number {
    if (this.unsent.length === 0) this.unsent = this.readNext();
    const count = this.transport.write(this.unsent, this.unsent.length);
    if (count > 0) this.unsent = this.unsent.subarray(count);
    return count;
  }

  private readNext(): Buffer {
    const wanted = Math.min(this.length - this.moved, BUFFER_SIZE);
    this.buffer ??= Buffer.allocUnsafeSlow(wanted);
    const count = readSync(this.fd, this.buffer, 0, wanted, this.offset + this.moved);
    if (count === 0) throw this.shrank();
    return this.buffer.subarray(0, count);
  }

  private shrank(): Error {
    const { fd, moved, length } = this;
    return earlyEnd(`${nameOf(fd)} shrank, and ended after ${moved} of ${length} bytes`, moved);
  }
}

/** The operation for the arguments of `sendFile`. It throws if they are bad. */
export function sendFileOf(transport: Transport, fd: number, options: SendFileOptions): Write {
  checkDescriptor('fd', fd);
  checkOptions(options, ['offset', 'length']);
  const offset = checkInteger('offset', options.offset ?? 0, 0, Number.MAX_SAFE_INTEGER);
  const wanted = checkInteger('length', options.length ?? 0, 0, Number.MAX_SAFE_INTEGER);
  if (transport.keepsBounds) {
    throw tidepollError('UNAVAILABLE', `${transport.name} takes messages, and a file has none`);
  }
  const status = fstatSync(fd);
  if (!status.isFile()) throw invalidArgument('fd', 'that of a regular file', fd);
  const { size } = status;
  if (offset + wanted > size) {
    throw earlyEnd(`${nameOf(fd)} has ${size} bytes, and sendFile needs ${offset + wanted}`, 0);
  }
  return new SendFile(transport, fd, offset, options.length ?? size - offset);
}

function nameOf(fd: number): string {
  return `the file of descriptor ${fd}`;
}

function earlyEnd(message: string, sent: number): Error {
  return Object.assign(tidepollError('EARLY_END', message), { sent });
}
