import { constants } from 'node:os';
import type { SystemError } from '../../errors.js';
import type { Command } from '../../os/children/command.js';
import { TerminalChild } from '../../os/children/terminal-stream.js';
import { handleOf } from '../../runtime/runtime.js';
import { defaultRuntime } from '../../systems/default.js';
import { commandFor, reportingCommand, terminalName, WINDOWS } from './options.js';
import { PtyTerminal } from './terminal.js';
import type { IPtyForkOptions } from './types.js';

/** The codes that say that the machine is short of something, and not that the command is wrong. */
const SHORTAGES = ['EAGAIN', 'EMFILE', 'ENFILE', 'ENOMEM', 'ENOSPC'];

/** What `spawn` gives. */
export class SpawnedPty extends PtyTerminal {
  readonly pid: number;
  private readonly child: TerminalChild;
  /** What `process` gives when there is no foreground process to name. */
  private readonly title: string;

  constructor(file: string, args: string[] | string, options: IPtyForkOptions) {
    super(options);
    this.child = this.start(commandFor(file, args, options));
    this.pid = this.child.process.pid;
    this.title = WINDOWS ? terminalName(options) : file;
    this.attach(this.child.terminal, this.child.stream);
  }

  get process(): string {
    return this.foregroundName ?? this.title;
  }

  kill(signal?: string | number): void {
    if (WINDOWS && signal) throw new Error('Signals not supported on windows.');
    const wanted = signal || 'SIGHUP';
    const number =
      typeof wanted === 'number' ? wanted : constants.signals[wanted as NodeJS.Signals];
    try {
      this.child.kill(number);
    } catch {
      // node-pty ignores an unknown signal, and a child that may not be signaled.
    }
  }

  destroy(): void {
    this._socket.destroy();
    this.kill();
  }

  private start(command: Command): TerminalChild {
    const runtimeHandle = handleOf(defaultRuntime());
    const ended = (): void => this.emitExit();
    try {
      return new TerminalChild(runtimeHandle, command, ended);
    } catch (failure) {
      const error = failure as SystemError;
      const isOfCommand =
        ['spawn', 'chdir'].includes(error.syscall) && !SHORTAGES.includes(error.code);
      if (WINDOWS || !isOfCommand) throw error;
      return new TerminalChild(runtimeHandle, reportingCommand(error, command), ended);
    }
  }

  private emitExit(): void {
    const { outcome, endingSignal } = this.child.process;
    // A process that was killed has the code 1 on Windows.
    if (WINDOWS) this.emit('exit', outcome?.code ?? 1);
    else this.emit('exit', outcome?.code ?? 0, endingSignal);
  }
}
