/** node-pty's arguments, in every spelling that it takes, as those of tidepoll's `spawn`. */
import { invalidArgument } from '../../errors.js';
import {
  type Command,
  commandOf,
  MAX_PIXELS,
  MAX_SIDE,
  type PtySize,
  variablesOf,
} from '../../os/children/command.js';
import type { IPtyForkOptions } from './types.js';

export const WINDOWS = process.platform === 'win32';

/** What describes this process's terminal or its multiplexer, and would mislead the child. */
const OF_OUTER_TERMINAL = 'TMUX TMUX_PANE STY WINDOW WINDOWID TERMCAP COLUMNS LINES'.split(' ');

const TYPES = {
  name: 'string',
  cols: 'number',
  rows: 'number',
  cwd: 'string',
  env: 'object',
  uid: 'number',
  gid: 'number',
  encoding: 'string',
} as const;

/** An argument in which `cmd.exe` finds nothing to interpret. */
const PLAIN_WORD = /^[\w@+=:,./\\-]+$/;

/** Any value that is false stands for the default. */
export function checkTypes(options: IPtyForkOptions): void {
  for (const [name, type] of Object.entries(TYPES)) {
    const value = options[name as keyof typeof TYPES];
    if (value && typeof value !== type) {
      throw new Error(`${name} must be a ${type} (not a ${typeof value})`);
    }
  }
}

export function encodingOf({ encoding = 'utf8' }: IPtyForkOptions): BufferEncoding | undefined {
  if (WINDOWS || encoding === '') return 'utf8';
  if (encoding === null || Buffer.isEncoding(encoding)) return encoding ?? undefined;
  throw invalidArgument('encoding', "null or one of Node's encodings, such as 'utf8'", encoding);
}

/** Fractions are cut off, as a size that was worked out from pixels may have them. */
export function sizeOf(columns: number, rows: number, width = 0, height = 0): PtySize {
  const whole = (value: number, min: number, max: number): number =>
    Math.min(Math.max(Math.trunc(value) || min, min), max);
  return {
    columns: whole(columns, 1, MAX_SIDE),
    rows: whole(rows, 1, MAX_SIDE),
    pixelWidth: whole(width, 0, MAX_PIXELS),
    pixelHeight: whole(height, 0, MAX_PIXELS),
  };
}

export function initialSize({ cols, rows }: IPtyForkOptions): PtySize {
  return sizeOf(cols || 80, rows || 24);
}

export function terminalName({ name, env }: IPtyForkOptions): string {
  return name || (env || process.env).TERM || (WINDOWS ? 'Windows Shell' : 'xterm');
}

export function commandFor(
  file: string,
  args: string[] | string,
  options: IPtyForkOptions,
): Command {
  const isLine = typeof args === 'string';
  if (isLine && !WINDOWS) throw new Error('args as a string is not supported on unix.');
  const list = isLine ? [args].filter(Boolean) : args || [];
  const id = (given: number | undefined) =>
    WINDOWS || given === -1 ? undefined : (given ?? undefined);
  const command = commandOf(file, list, {
    cwd: options.cwd || undefined,
    env: {},
    pty: initialSize(options),
    uid: id(options.uid),
    gid: id(options.gid),
    // This lets a batch file run, unless an argument could be taken for a command.
    windowsVerbatimArguments:
      isLine || (Array.isArray(list) && list.every((word) => PLAIN_WORD.test(word))),
  });
  const { encoding = 'utf8' } = options;
  command.native.env = variables(options);
  command.native.modes = { utf8: encoding === 'utf8', bsdDefaults: true };
  return command;
}

/** On Unix node-pty reports a failed start on the terminal, from a child that exits with 1. */
export function reportingCommand(error: Error, { native, ...rest }: Command): Command {
  const { cwd: _cwd, uid: _uid, gid: _gid, ...kept } = native;
  const args = ['-c', 'printf "%s\\n" "$1"; exit 1', 'sh', error.message];
  return { ...rest, native: { ...kept, program: '/bin/sh', args } };
}

function variables(options: IPtyForkOptions): string[] {
  const given = options.env || process.env;
  if (WINDOWS) return variablesOf(given, [], String);
  const own = { PWD: options.cwd || process.cwd(), TERM: terminalName(options) };
  const leftOut = Object.keys(own).concat(given === process.env ? OF_OUTER_TERMINAL : []);
  return variablesOf(given, leftOut, String).concat(variablesOf(own, [], String));
}
