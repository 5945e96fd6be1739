import { type SystemError, systemError } from '../../errors.js';
import { WOULD_BLOCK } from '../../os/descriptors.js';

export type Way = 'read' | 'write';

/** As libuv numbers them. */
export const ERRNO =
  process.platform === 'win32' ? { EBADF: -4083, EPIPE: -4047 } : { EBADF: -9, EPIPE: -32 };

function descriptorError(code: keyof typeof ERRNO, call: string, fd: number): SystemError {
  return systemError(ERRNO[code], call, `simulated descriptor ${fd}`);
}

/** What a simulated descriptor names. Its number may name another after it has been closed. */
export abstract class OpenFile {
  closed = false;
  /** Told each time that something happens which may have made a direction ready. */
  readonly observers = new Set<(way: Way) => void>();

  constructor(
    readonly fd: number,
    readonly identity: number,
  ) {}

  /** Whether a transfer would return at once, with an error if need be. */
  abstract isReady(way: Way): boolean;

  /** Whether it has another end, which has been closed. */
  isDisconnected(): boolean {
    return false;
  }

  signal(way: Way): void {
    for (const observer of this.observers) observer(way);
  }

  close(): void {
    this.closed = true;
  }
}

/** A descriptor without content, which is ready when the script says so. */
export class ScriptedFile extends OpenFile {
  private readonly ready = { read: false, write: false };

  isReady(way: Way): boolean {
    return this.ready[way];
  }

  setReady(way: Way, ready: boolean): void {
    const rises = ready && !this.ready[way];
    this.ready[way] = ready;
    if (rises) this.signal(way);
  }
}

/** The bytes on their way from one end to another. */
class Channel {
  private readonly chunks: Uint8Array[] = [];
  length = 0;

  constructor(
    readonly writer: StreamEnd,
    readonly reader: StreamEnd,
    readonly capacity: number,
  ) {}

  put(bytes: Uint8Array): number {
    const chunk = new Uint8Array(bytes.subarray(0, this.capacity - this.length));
    this.chunks.push(chunk);
    this.length += chunk.length;
    this.reader.signal('read');
    return chunk.length;
  }

  take(buffer: Uint8Array): number {
    const wasFull = this.length === this.capacity;
    const count = Math.min(buffer.length, this.length);
    for (let at = 0; at < count; ) {
      const chunk = this.chunks[0] as Uint8Array;
      const part = chunk.subarray(0, count - at);
      buffer.set(part, at);
      at += part.length;
      if (part.length === chunk.length) this.chunks.shift();
      else this.chunks[0] = chunk.subarray(part.length);
    }
    this.length -= count;
    if (wasFull) this.writer.signal('write');
    return count;
  }
}

/** One end of a pipe or of a socket pair. */
export class StreamEnd extends OpenFile {
  private incoming: Channel | undefined = undefined;
  private outgoing: Channel | undefined = undefined;

  sendTo(reader: StreamEnd, capacity: number): void {
    this.outgoing = new Channel(this, reader, capacity);
    reader.incoming = this.outgoing;
  }

  isReady(way: Way): boolean {
    const { incoming, outgoing } = this;
    if (way === 'read') return !!incoming && (incoming.length > 0 || incoming.writer.closed);
    return !!outgoing && (outgoing.length < outgoing.capacity || outgoing.reader.closed);
  }

  override isDisconnected(): boolean {
    return (this.incoming?.writer ?? this.outgoing?.reader)?.closed === true;
  }

  read(buffer: Uint8Array): number {
    if (this.incoming === undefined) throw descriptorError('EBADF', 'read', this.fd);
    return this.isReady('read') ? this.incoming.take(buffer) : WOULD_BLOCK;
  }

  write(bytes: Uint8Array): number {
    if (this.outgoing === undefined) throw descriptorError('EBADF', 'write', this.fd);
    if (this.outgoing.reader.closed) throw descriptorError('EPIPE', 'write', this.fd);
    if (bytes.length === 0) return 0;
    return this.isReady('write') ? this.outgoing.put(bytes) : WOULD_BLOCK;
  }

  override close(): void {
    super.close();
    this.outgoing?.reader.signal('read');
    this.incoming?.writer.signal('write');
  }
}

/** Far above the kernel's numbers, so that a real call on a simulated descriptor just fails. */
const FIRST_NUMBER = 100_000_000;

/** Hands out the lowest free number, as Unix does. */
export class FileTable {
  private readonly files: (OpenFile | undefined)[] = [];
  private opened = 0;

  open<F extends OpenFile>(Kind: new (fd: number, identity: number) => F): F {
    const free = this.files.indexOf(undefined);
    const index = free === -1 ? this.files.length : free;
    const file = new Kind(FIRST_NUMBER + index, ++this.opened);
    this.files[index] = file;
    return file;
  }

  find(fd: number): OpenFile | undefined {
    return typeof fd === 'number' ? this.files[fd - FIRST_NUMBER] : undefined;
  }

  get(fd: number, call: string): OpenFile {
    const file = this.find(fd);
    if (file === undefined) throw descriptorError('EBADF', call, fd);
    return file;
  }

  close(fd: number): void {
    const file = this.get(fd, 'close');
    this.files[fd - FIRST_NUMBER] = undefined;
    file.close();
  }
}
