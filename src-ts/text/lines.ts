import { constants, isAscii } from 'node:buffer';
import { ownedCopy } from '../bytes.js';
import { checkBoolean, checkInteger, checkOptions } from '../checks.js';
import { type CodedError, invalidArgument, tidepollError } from '../errors.js';
import { type Encoding, encodingNamed, looksLikeUtf16, MARKS, UTF_8 } from './encoding.js';

/** How bytes are read as lines. */
export interface LineOptions {
  /** The longest line, in bytes of input without its ending. The default is 64 MiB. */
  readonly maxLineBytes?: number | undefined;
  /**
   * The encoding of input that has no byte-order mark, as `TextDecoder` names it. The default is
   * `'utf-8'`.
   */
  readonly encoding?: string | undefined;
  /** Whether a CR alone ends a line too, as on many serial devices. The default is false. */
  readonly splitOnCr?: boolean | undefined;
}

const DEFAULT_MAX_LINE_BYTES = 64 * 1024 * 1024;
const LINE_OPTIONS = ['maxLineBytes', 'encoding', 'splitOnCr'];
const EMPTY = Buffer.alloc(0);
const DEFAULTS: LineOptions = {};
/** The most bytes that are decoded ahead of their lines. */
const MAX_AHEAD = 64 * 1024;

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
  private splitOnCr = false;
  private unmarked = UTF_8;
  /** What the byte-order mark said: `null` if there was none, `undefined` until that is known. */
  private marked: Encoding | 'utf-32' | null | undefined;
  private options = DEFAULTS;
  private store = EMPTY;
  /** The part of `store` that has been written. Those from `start` on are not yet delivered. */
  private filled = EMPTY;
  private start = 0;
  /** How many of the held bytes are known to hold no line ending. */
  private searched = 0;
  /** The bytes from `aheadStart` to `aheadEnd` as text if they are ASCII, and otherwise empty. */
  private ahead = '';
  private aheadStart = 0;
  private aheadEnd = 0;
  private lineNumber = 0;
  private skippingLongLine = false;
  /** The last line ended in CR, so an LF that comes next belongs to that ending. */
  private afterCr = false;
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
    return this.filled.length - this.start;
  }

  /** Sets the options for the lines not yet delivered. */
  configure(options: LineOptions = DEFAULTS): void {
    if (options === DEFAULTS && this.options === DEFAULTS) return;
    if (options !== this.options) checkOptions(options, LINE_OPTIONS);
    this.options = options;
    const {
      maxLineBytes = DEFAULT_MAX_LINE_BYTES,
      encoding = UTF_8.name,
      splitOnCr = false,
    } = options;
    if (splitOnCr !== this.splitOnCr) checkBoolean('splitOnCr', splitOnCr);
    checkInteger('maxLineBytes', maxLineBytes, 1, constants.MAX_STRING_LENGTH);
    if (typeof encoding !== 'string') throw invalidArgument('encoding', 'a string', encoding);
    if (encoding !== this.unmarked.name) {
      const before = this.unmarked;
      this.unmarked = encodingNamed(encoding);
      if (!before.lf.equals(this.unmarked.lf)) this.searched = 0;
    }
    if (splitOnCr !== this.splitOnCr) this.searched = 0;
    this.splitOnCr = splitOnCr;
    this.maxLineBytes = maxLineBytes;
  }

  /** Adds a copy of `bytes`. It takes back an `end`, since a terminal goes on after Ctrl-D. */
  push(bytes: Uint8Array): void {
    this.endOfInput = false;
    const held = this.byteLength;
    if (this.filled.length + bytes.length > this.store.length) {
      // Room for as much again as is carried over keeps the copying linear.
      this.store = Buffer.allocUnsafe(2 * held + bytes.length);
      this.filled.copy(this.store, 0, this.start);
      this.rewind();
    }
    const end = this.start + held + bytes.length;
    this.store.set(bytes, this.start + held);
    this.filled = end === this.store.length ? this.store : this.store.subarray(0, end);
  }

  /** Marks the end of the input, which makes a line of what follows the last ending. */
  end(): void {
    this.endOfInput = true;
  }

  /** Takes back an `end`, and returns whether there was one. A terminal goes on after Ctrl-D. */
  takeEnd(): boolean {
    const { endOfInput } = this;
    this.endOfInput = false;
    return endOfInput;
  }

  /** Whether `next` would give a line or throw. It takes nothing that `next` would deliver. */
  hasNext(): boolean {
    if (this.marked === undefined && !this.readMark()) return false;
    if (this.marked === 'utf-32') return this.byteLength > 0;
    const encoding = this.marked ?? this.unmarked;
    const { lf, cr } = encoding;
    if (this.skippingLongLine && !this.skipLine(encoding)) return false;
    this.finishCrLf(lf);
    if (this.endOfInput) return this.byteLength > 0;
    // The last bytes of a line at the limit may yet turn out to be a CR and part of an LF.
    return (
      this.findEnding(encoding) >= 0 || this.byteLength >= this.maxLineBytes + cr.length + lf.length
    );
  }

  /**
   * The next line without its ending, or `undefined` if no whole line is held.
   *
   * Throws `ERR_TIDEPOLL_LINE_TOO_LONG` or `ERR_TIDEPOLL_ENCODING` in place of a bad line. The call
   * after that gives the line that follows.
   */
  next(): string | undefined {
    const plain = this.nextOfAhead();
    if (plain !== undefined) return plain;
    if (!this.hasNext()) return undefined;
    if (this.marked === 'utf-32') throw this.refuseUtf32();
    const encoding = this.marked ?? this.unmarked;
    const endingAt = this.findEnding(encoding);
    this.lineNumber++;
    if (endingAt < 0 && !this.endOfInput) {
      this.skippingLongLine = true;
      throw this.tooLong();
    }

    const { cr } = encoding;
    let end = endingAt < 0 ? this.byteLength : endingAt;
    if (this.holds(cr, endingAt - cr.length)) end -= cr.length;
    const line = this.filled.subarray(this.start, this.start + end);
    if (endingAt < 0) this.drop(end);
    else this.dropThrough(endingAt, encoding);
    if (line.length > this.maxLineBytes) throw this.tooLong();
    return this.decode(line, encoding);
  }

  /** Moves held bytes to `buffer` as they are, and returns their number. */
  takeBytes(buffer: Uint8Array): number {
    const count = this.filled.copy(buffer, 0, this.start);
    this.drop(count);
    if (count > 0) this.afterCr = false;
    return count;
  }

  /**
   * The next line if it is a common one: short ASCII, in UTF-8 input. Such lines are cut from text
   * that is decoded once for many, since a call of the decoder costs more than its bytes do.
   */
  private nextOfAhead(): string | undefined {
    const common = this.marked === null && this.unmarked === UTF_8 && this.lineNumber > 0;
    if (!common || this.splitOnCr || this.afterCr || this.skippingLongLine) return undefined;
    const { start } = this;
    if (start >= this.aheadEnd && start < this.filled.length) {
      const bytes =
        start === 0 && this.filled.length <= MAX_AHEAD
          ? this.filled
          : this.filled.subarray(start, start + MAX_AHEAD);
      this.ahead = isAscii(bytes) ? bytes.toString('latin1') : '';
      this.aheadStart = start;
      this.aheadEnd = start + bytes.length;
    }
    const { ahead } = this;
    const from = start - this.aheadStart;
    const endingAt = ahead.indexOf('\n', from + this.searched);
    const end =
      endingAt > from && ahead.charCodeAt(endingAt - 1) === 0x0d ? endingAt - 1 : endingAt;
    if (endingAt < 0 || end - from > this.maxLineBytes) return undefined;
    this.lineNumber++;
    this.drop(endingAt + 1 - from);
    return ahead.slice(from, end);
  }

  /** Takes off a byte-order mark. Returns false while the first bytes could still become one. */
  private readMark(): boolean {
    if (this.byteLength === 0) return false;
    for (const { name, bytes } of MARKS) {
      const held = Math.min(bytes.length, this.byteLength);
      if (bytes.compare(this.filled, this.start, this.start + held, 0, held) !== 0) continue;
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

  /** Whether `character`, of one byte or two, stands at `index`. */
  private holds(character: Buffer, index: number): boolean {
    const last = character.length - 1;
    if (index < 0) return false;
    const at = this.start + index;
    return this.filled[at] === character[0] && this.filled[at + last] === character[last];
  }

  /** The index of the first character that ends a line, or -1. */
  private findEnding({ lf, cr }: Encoding): number {
    const { byteLength: length, start } = this;
    const width = lf.length;
    for (let index = this.searched; index < length; index += width) {
      if (!this.splitOnCr) {
        const found = this.filled.indexOf(0x0a, start + index) - start;
        if (found < 0) break;
        // In UTF-16, the byte of LF is also half of many other characters.
        index = found - (found % width);
      }
      if (this.holds(lf, index) || (this.splitOnCr && this.holds(cr, index))) {
        this.searched = index;
        return index;
      }
    }
    this.searched = length - (length % width);
    return -1;
  }

  /** Drops what is held of a refused line. Returns whether that was the last of it. */
  private skipLine(encoding: Encoding): boolean {
    const endingAt = this.findEnding(encoding);
    if (endingAt >= 0) this.dropThrough(endingAt, encoding);
    else this.drop(this.endOfInput ? this.byteLength : this.searched);
    this.skippingLongLine = endingAt < 0 && !this.endOfInput;
    return !this.skippingLongLine;
  }

  private dropThrough(endingAt: number, { lf, cr }: Encoding): void {
    this.afterCr = this.holds(cr, endingAt);
    this.drop(endingAt + lf.length);
    this.finishCrLf(lf);
  }

  private finishCrLf(lf: Buffer): void {
    if (!this.afterCr || this.byteLength < lf.length) return;
    this.afterCr = false;
    if (this.holds(lf, 0)) this.drop(lf.length);
  }

  private drop(count: number): void {
    this.searched = 0;
    this.start += count;
    if (this.start < this.filled.length) return;
    // An idle connection holds no memory, however long its last line was.
    this.store = this.filled = EMPTY;
    this.rewind();
  }

  /** Notes that the held bytes now stand at the start of the store. */
  private rewind(): void {
    this.start = this.aheadStart = this.aheadEnd = 0;
    this.ahead = '';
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
    const bytes = this.filled.subarray(this.start);
    this.drop(bytes.length);
    this.lineNumber = 1;
    return this.badText('begins with the byte-order mark of UTF-32; use UTF-8 or UTF-16', bytes);
  }

  private badText(problem: string, bytes: Buffer): CodedError {
    const error = tidepollError('ENCODING', `line ${this.lineNumber} ${problem}`);
    return Object.assign(error, { bytes: ownedCopy(bytes, 0, bytes.length) });
  }

  private tooLong(): CodedError {
    const message = `line ${this.lineNumber} is longer than ${this.maxLineBytes} bytes`;
    return tidepollError('LINE_TOO_LONG', `${message}; raise maxLineBytes to accept it`);
  }
}
