/** What `spawn` takes, checked and put as the addon wants it. */
import { constants } from 'node:os';
import {
  checkBoolean,
  checkChoice,
  checkDuration,
  checkInteger,
  checkObject,
  checkOptions,
} from '../../checks.js';
import { invalidArgument, tidepollError } from '../../errors.js';
import type { Addon } from '../../native.js';

/** The size of a terminal, in characters. */
export interface TerminalSize {
  /** The width. */
  readonly columns: number;
  /** The height. */
  readonly rows: number;
}

/** The size of a pseudoterminal. Programs that draw images also want it in pixels. */
export interface PtySize extends TerminalSize {
  /** The width in pixels. The default is 0, for unknown. Windows ignores it. */
  readonly pixelWidth?: number | undefined;
  /** The height in pixels, as `pixelWidth`. */
  readonly pixelHeight?: number | undefined;
}

/** A new pseudoterminal, by default of 80 columns and 24 rows. */
export interface PtyOptions extends Partial<PtySize> {
  /** Unix: whether it starts in raw mode. The default is false. */
  readonly raw?: boolean | undefined;
  /** Unix: whether it shows what is typed. The default is true, and with `raw` false. */
  readonly echo?: boolean | undefined;
}

/** How to start a child, and how to end it. */
export interface SpawnOptions {
  /** The working directory. The default is this process's. */
  readonly cwd?: string | undefined;
  /** All of the child's variables. The default is `process.env`. The command is looked for in its `PATH`. */
  readonly env?: Readonly<Record<string, string | undefined>> | undefined;
  /** Gives the child a controlling terminal in place of pipes, by default of 80 columns and 24 rows. */
  readonly pty?: PtyOptions | undefined;
  /** A pipe, which is the default, this process's own standard input, or the null device. */
  readonly stdin?: 'pipe' | 'inherit' | 'ignore' | undefined;
  /** As `stdin`. */
  readonly stdout?: SpawnOptions['stdin'];
  /** As `stdin`. With `'stdout'` it goes where the child's standard output does, as by `2>&1`. */
  readonly stderr?: SpawnOptions['stdin'] | 'stdout';
  /**
   * Has `kill` and the release reach all that the child starts, also after its own exit. It leads a
   * new process group, and on Windows is put in a job object. The default is false.
   */
  readonly group?: boolean | undefined;
  /** Unix: the user to run as. */
  readonly uid?: number | undefined;
  /** Unix: the group to run as. */
  readonly gid?: number | undefined;
  /** Windows: joins `args` to the command line without quoting, as `cmd /c` needs. Unix ignores it. */
  readonly windowsVerbatimArguments?: boolean | undefined;
  /** How the release asks the child to end. The default is `SIGTERM`, and with `pty` `SIGHUP`. */
  readonly killSignal?: NodeJS.Signals | undefined;
  /** The milliseconds from then until the child is killed. The default is 2000. */
  readonly gracePeriod?: number | undefined;
}

/** @internal */
export type NativeProcess = InstanceType<Addon['ChildProcess']>;

/** @internal */
export type NativeModes = NonNullable<Command['native']['modes']>;

/** @internal */
export interface Command {
  readonly native: Parameters<NativeProcess['spawn']>[0];
  readonly size: PtySize | undefined;
  readonly killSignal: number;
  readonly gracePeriod: number;
}

/** @internal By their numbers. */
export const STANDARD_STREAMS = ['stdin', 'stdout', 'stderr'] as const;

/** By the addon's numbers. */
const ROUTES = ['pipe', 'inherit', 'ignore'];
const ERROR_ROUTES = [...ROUTES, 'stdout'];
const OPTIONS = [
  ...['cwd', 'env', 'pty', ...STANDARD_STREAMS, 'group', 'uid', 'gid'],
  ...['windowsVerbatimArguments', 'killSignal', 'gracePeriod'],
];
const PTY_OPTIONS = ['columns', 'rows', 'pixelWidth', 'pixelHeight', 'raw', 'echo'];

/** @internal Windows holds a console's size in signed 16 bits. */
export const MAX_SIDE = 2 ** 15 - 1;
/** @internal */
export const MAX_PIXELS = 2 ** 16 - 1;
const VARIABLE_NAME = /^[^=\0]+$/;
const MAX_ID = 2 ** 32 - 2;

/** @internal */
export function commandOf(
  program: string,
  args: readonly string[],
  options: SpawnOptions,
): Command {
  if (checkText('command', program) === '')
    throw invalidArgument('command', 'a name or a path', '');
  if (!Array.isArray(args)) throw invalidArgument('args', 'an array of strings', args);
  checkOptions(options, OPTIONS);
  const { cwd, pty, killSignal = pty ? 'SIGHUP' : 'SIGTERM', gracePeriod = 2000 } = options;
  const { uid, gid, group = false, windowsVerbatimArguments = false } = options;
  const terminal = pty === undefined ? undefined : ptyOf('pty', pty);
  return {
    native: {
      program,
      args: Array.from(args, (each, index) => checkText(`args[${index}]`, each)),
      env: variables(options),
      routes: STANDARD_STREAMS.map((name) => route(name, options)),
      group: checkBoolean('group', group),
      verbatim: checkBoolean('windowsVerbatimArguments', windowsVerbatimArguments),
      ...(cwd !== undefined && cwd !== '' && { cwd: checkText('cwd', cwd) }),
      ...(uid !== undefined && { uid: checkId('uid', uid) }),
      ...(gid !== undefined && { gid: checkId('gid', gid) }),
      ...(terminal && { terminal: sidesOf(terminal.size), modes: terminal.modes }),
    },
    size: terminal?.size,
    killSignal: signalNumber('killSignal', killSignal),
    gracePeriod: checkDuration('gracePeriod', gracePeriod),
  };
}

/** @internal */
export function ptyOf(name: string, options: PtyOptions): { size: PtySize; modes: NativeModes } {
  checkOptions(options, PTY_OPTIONS, name);
  const size = checkSize({ ...options, columns: options.columns ?? 80, rows: options.rows ?? 24 });
  const modes: NativeModes = { utf8: true };
  for (const mode of ['raw', 'echo'] as const) {
    if (options[mode] === undefined) continue;
    needUnix(mode);
    modes[mode] = checkBoolean(mode, options[mode]);
  }
  return { size, modes };
}

/** @internal */
export function checkSize({ columns, rows, pixelWidth, pixelHeight }: Partial<PtySize>): PtySize {
  return {
    columns: checkInteger('columns', columns, 1, MAX_SIDE),
    rows: checkInteger('rows', rows, 1, MAX_SIDE),
    ...((pixelWidth !== undefined || pixelHeight !== undefined) && {
      pixelWidth: checkInteger('pixelWidth', pixelWidth ?? 0, 0, MAX_PIXELS),
      pixelHeight: checkInteger('pixelHeight', pixelHeight ?? 0, 0, MAX_PIXELS),
    }),
  };
}

/** @internal A size as the addon takes it. */
export function sidesOf({ columns, rows, pixelWidth = 0, pixelHeight = 0 }: PtySize): number[] {
  return [columns, rows, pixelWidth, pixelHeight];
}

/** @internal */
export function needUnix(what: string): void {
  if (process.platform !== 'win32') return;
  throw tidepollError('UNAVAILABLE', `${what} needs Unix; Windows has nothing like it`);
}

function checkId(name: string, id: number): number {
  needUnix(name);
  return checkInteger(name, id, 0, MAX_ID);
}

/** @internal */
export function signalNumber(name: string, signal: NodeJS.Signals): number {
  if (typeof signal === 'string' && Object.hasOwn(constants.signals, signal)) {
    return constants.signals[signal];
  }
  throw invalidArgument(
    name,
    "the name of one of this platform's signals, such as 'SIGTERM'",
    signal,
  );
}

function isText(text: unknown): text is string {
  return typeof text === 'string' && !text.includes('\0');
}

function checkText(name: string, text: unknown): string {
  if (isText(text)) return text;
  throw invalidArgument(name, 'a string without NUL characters', text);
}

function route(name: (typeof STANDARD_STREAMS)[number], options: SpawnOptions): number {
  const given = options[name];
  if (given === undefined) return 0;
  if (options.pty) throw invalidArgument(name, 'left out with pty, which serves all three', given);
  checkChoice(name, given, name === 'stderr' ? ERROR_ROUTES : ROUTES);
  return ERROR_ROUTES.indexOf(given);
}

function variables({ env = process.env, pty }: SpawnOptions): string[] {
  checkObject('env', env);
  // Programs would take the size of this process's terminal over that of their own.
  const list = variablesOf(env, pty && env === process.env ? ['COLUMNS', 'LINES'] : [], textOf);
  if (pty && !list.some((each) => each.startsWith('TERM='))) list.push('TERM=xterm');
  return list;
}

function textOf(value: unknown): unknown {
  return typeof value === 'number' || typeof value === 'boolean' ? `${value}` : value;
}

/** @internal Each variable as `NAME=value`. A copy of `env` would be most of a start's garbage. */
export function variablesOf(
  env: Readonly<Record<string, unknown>>,
  leftOut: readonly string[],
  convert: (value: unknown) => unknown,
): string[] {
  const list: string[] = [];
  for (const name of Object.keys(env)) {
    const value = env[name];
    if (value === undefined || leftOut.includes(name)) continue;
    if (!VARIABLE_NAME.test(name))
      throw invalidArgument('a name in env', 'free of = and NUL', name);
    const text = convert(value);
    list.push(`${name}=${isText(text) ? text : checkText(`env.${name}`, text)}`);
  }
  return list;
}
