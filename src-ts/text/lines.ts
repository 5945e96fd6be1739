import { constants, isUtf8 } from 'node:buffer';
import { TextDecoder } from 'node:util';
import { type CodedError, invalidArgument, tidepollError } from '../errors.js';

/** How bytes are read as lines. */
export interface LineOptions {
  /** The longest line, in bytes of input without its ending. The default is 64 MiB. */
  readonly maxLineBytes?: number;
  /**
   * The encoding of input that has no byte-order mark, as `TextDecoder` names it. The default is
   * `'utf-8'`.
   */
  readonly encoding?: string;
}

const DEFAULT_MAX_LINE_BYTES = 64 * 1024 * 1024;
const EMPTY = Buffer.alloc(0);

/** An encoding, and how it spells the two characters that end a line. */
interface Encoding {
  readonly name: string;
  readonly lf: Buffer;
  readonly cr: Buffer;
  /** Gives `undefined` for bytes that are not text in this encoding. */
  decode(bytes: Buffer): string | undefined;
}

const UTF_8: Encoding = {
  name: 'utf-8',
  lf: Buffer.of(0x0a),
  cr: Buffer.of(0x0d),
  decode: (bytes) => (isUtf8(bytes) ? bytes.toString() : undefined),
};

/** UTF-32's little-endian mark begins with UTF-16's, so it stands first. */
const MARKS = [
  { name: 'utf-8', bytes: Buffer.of(0xef, 0xbb, 0xbf) },
  { name: 'utf-32', bytes: Buffer.of(0xff, 0xfe, 0, 0) },
  { name: 'utf-32', bytes: Buffer.of(0, 0, 0xfe, 0xff) },
  { name: 'utf-16le', bytes: Buffer.of(0xff, 0xfe) },
  { name: 'utf-16be', bytes: Buffer.of(0xfe, 0xff) },
];

function encodingNamed(label: string): Encoding {
  if (label === UTF_8.name) return UTF_8;
  let decoder: TextDecoder;
  try {
    decoder = new TextDecoder(label, { fatal: true, ignoreBOM: true });
  } catch {
    throw invalidArgument('encoding', 'an encoding that TextDecoder knows', label);
  }
  const name = decoder.encoding;
  const spell = (code: number): Buffer => {
    if (name === 'utf-16le') return Buffer.of(code, 0);
    return name === 'utf-16be' ? Buffer.of(0, code) : Buffer.of(code);
  };
  const decode = (bytes: Buffer): string | undefined => {
    try {
      // In one step, Node.js 20 and 22 take windows-1252 for Latin-1 and lose the euro sign.
      return decoder.decode(bytes, { stream: true }) + decoder.decode();
    } catch {
      decoder = new TextDecoder(name, { fatal: true, ignoreBOM: true });
      return undefined;
    }
  };
  return { name, lf: spell(0x0a), cr: spell(0x0d), decode };
}

/** Latin text in UTF-16 is also valid UTF-8, with a NUL for every other byte. */
function looksLikeUtf16(line: Buffer): boolean {
  if (line.length < 4) return false;
  const nulAt = line[0] === 0 ? 0 : 1;
  return line.subarray(0, 16).every((byte, index) => (byte === 0) === (index % 2 === nulAt));
}

/**
 * Splits bytes into lines that end in LF or CRLF, in time linear in their number.
 *
 * `push` what was read, then call `next` until it gives `undefined`. How the bytes were divided
 * among pushes never changes the result.
 *
 * @internal
 */
export class LineSplitter {
  private maxLineBytes = DEFAULT_MAX_LINE_BYTES;
  private unmarked = UTF_8;
  /** What the byte-order mark said: `null` if there was none, `undefined` until that is known. */
  private marked: Encoding | 'utf-32' | null | undefined;
  private store = EMPTY;
  /** The part of `store` that holds bytes not yet delivered. */
  private pending = EMPTY;
  /** How many bytes of `pending` are known to hold no line ending. */
  private searched = 0;
  private lineNumber = 0;
  private skippingLongLine = false;
  private endOfInput = false;

  constructor(options?: LineOptions) {
    this.configure(options);
  }

  /** Whether `end` was called, so that `undefined` from `next` means that no line is left. */
  get ended(): boolean {
    return this.endOfInput;
  }

  /** How many bytes are held. */
  get byteLength(): number {
    return this.pending.length;
  }

  /** Sets the options for the lines not yet delivered. */
  configure(options: LineOptions = {}): void {
    if (typeof options !== 'object' || options === null) {
      throw invalidArgument('options', 'an object', options);
    }
    const { maxLineBytes = DEFAULT_MAX_LINE_BYTES, encoding = UTF_8.name } = options;
    const most = constants.MAX_STRING_LENGTH;
    if (!Number.isInteger(maxLineBytes) || maxLineBytes < 1 || maxLineBytes > most) {
      throw invalidArgument('maxLineBytes', `an integer from 1 to ${most}`, maxLineBytes);
    }
    if (typeof encoding !== 'string') throw invalidArgument('encoding', 'a string', encoding);
    if (encoding !== this.unmarked.name) {
      const before = this.unmarked;
      this.unmarked = encodingNamed(encoding);
      if (!before.lf.equals(this.unmarked.lf)) this.searched = 0;
    }
    this.maxLineBytes = maxLineBytes;
  }

  /** Adds a copy of `bytes`. It takes back an `end`, since a terminal goes on after Ctrl-D. */
  push(bytes: Uint8Array): void {
    this.endOfInput = false;
    const length = this.pending.length + bytes.length;
    let start = this.pending.byteOffset - this.store.byteOffset;
    if (start + length > this.store.length) {
      // Room for as much again as is carried over keeps the copying linear.
      this.store = Buffer.allocUnsafe(length + this.pending.length);
      this.pending.copy(this.store);
      start = 0;
    }
    this.store.set(bytes, start + this.pending.length);
    this.pending = this.store.subarray(start, start + length);
  }

  /** Marks the end of the input, which makes a line of what follows the last ending. */
  end(): void {
    this.endOfInput = true;
  }

  /** Whether `next` would give a line or throw. It takes nothing that `next` would deliver. */
  hasNext(): boolean {
    if (this.marked === undefined && !this.readMark()) return false;
    if (this.marked === 'utf-32') return this.pending.length > 0;
    const { lf, cr } = this.marked ?? this.unmarked;
    if (this.skippingLongLine && !this.skipLine(lf)) return false;
    if (this.endOfInput) return this.pending.length > 0;
    // The last bytes of a line at the limit may yet turn out to be a CR and part of an LF.
    return this.findLf(lf) >= 0 || this.pending.length >= this.maxLineBytes + cr.length + lf.length;
  }

  /**
   * The next line without its ending, or `undefined` if no whole line is held.
   *
   * Throws `ERR_TIDEPOLL_LINE_TOO_LONG` or `ERR_TIDEPOLL_ENCODING` in place of a bad line. The call
   * after that gives the line that follows.
   */
  next(): string | undefined {
    if (!this.hasNext()) return undefined;
    if (this.marked === 'utf-32') throw this.refuseUtf32();
    const encoding = this.marked ?? this.unmarked;
    const { lf, cr } = encoding;
    const lfAt = this.findLf(lf);
    this.lineNumber++;
    if (lfAt < 0 && !this.endOfInput) {
      this.skippingLongLine = true;
      throw this.tooLong();
    }

    let end = lfAt < 0 ? this.pending.length : lfAt;
    if (lfAt >= cr.length && cr.compare(this.pending, lfAt - cr.length, lfAt) === 0) {
      end -= cr.length;
    }
    const line = this.pending.subarray(0, end);
    this.drop(lfAt < 0 ? end : lfAt + lf.length);
    if (line.length > this.maxLineBytes) throw this.tooLong();
    return this.decode(line, encoding);
  }

  /** Moves held bytes to `buffer` as they are, and returns their number. */
  takeBytes(buffer: Uint8Array): number {
    const count = this.pending.copy(buffer);
    this.drop(count);
    return count;
  }

  /** Takes off a byte-order mark. Returns false while the first bytes could still become one. */
  private readMark(): boolean {
    if (this.pending.length === 0) return false;
    for (const { name, bytes } of MARKS) {
      const held = Math.min(bytes.length, this.pending.length);
      if (bytes.compare(this.pending, 0, held, 0, held) !== 0) continue;
      if (held === bytes.length) {
        this.marked = name === 'utf-32' ? name : encodingNamed(name);
        this.drop(held);
        return true;
      }
      if (!this.endOfInput) return false;
    }
    this.marked = null;
    return true;
  }

  private findLf(lf: Buffer): number {
    const width = lf.length;
    for (let from = this.searched; ; ) {
      const found = this.pending.indexOf(0x0a, from);
      if (found < 0) break;
      // In UTF-16, the byte of LF is also half of many other characters.
      const unit = found - (found % width);
      if (this.pending[unit] === lf[0] && this.pending[unit + width - 1] === lf[width - 1]) {
        this.searched = unit;
        return unit;
      }
      from = found + 1;
    }
    this.searched = this.pending.length - (this.pending.length % width);
    return -1;
  }

  /** Drops what is held of a refused line. Returns whether that was the last of it. */
  private skipLine(lf: Buffer): boolean {
    const lfAt = this.findLf(lf);
    if (lfAt >= 0) this.drop(lfAt + lf.length);
    else this.drop(this.endOfInput ? this.pending.length : this.searched);
    this.skippingLongLine = lfAt < 0 && !this.endOfInput;
    return !this.skippingLongLine;
  }

  private drop(count: number): void {
    this.searched = 0;
    if (count < this.pending.length) {
      this.pending = this.pending.subarray(count);
    } else {
      // An idle connection holds no memory, however long its last line was.
      this.store = this.pending = EMPTY;
    }
  }

  private decode(line: Buffer, encoding: Encoding): string {
    if (this.lineNumber === 1 && !this.marked && encoding === UTF_8 && looksLikeUtf16(line)) {
      const name = line[0] === 0 ? 'utf-16be' : 'utf-16le';
      const problem = `looks like UTF-16 without a byte-order mark; pass the encoding '${name}'`;
      throw this.badText(problem, line);
    }
    const text = encoding.decode(line);
    if (text !== undefined) return text;
    const remedy = this.marked
      ? ", which the input's byte-order mark declares"
      : "; convert the input, or pass its encoding (such as 'windows-1252')";
    throw this.badText(`is not valid ${encoding.name}${remedy}`, line);
  }

  private refuseUtf32(): CodedError {
    const bytes = this.pending;
    this.drop(bytes.length);
    this.lineNumber = 1;
    return this.badText('begins with the byte-order mark of UTF-32; use UTF-8 or UTF-16', bytes);
  }

  private badText(problem: string, bytes: Buffer): CodedError {
    const error = tidepollError('ENCODING', `line ${this.lineNumber} ${problem}`);
    return Object.assign(error, { bytes: Buffer.from(bytes) });
  }

  private tooLong(): CodedError {
    const message = `line ${this.lineNumber} is longer than ${this.maxLineBytes} bytes`;
    return tidepollError('LINE_TOO_LONG', `${message}; raise maxLineBytes to accept it`);
  }
}
