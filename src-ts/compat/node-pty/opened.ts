import type { Duplex } from 'node:stream';
import { openPtyNow } from '../../os/children/pty-pair.js';
import { TerminalStream } from '../../os/children/terminal-stream.js';
import { handleOf } from '../../runtime/runtime.js';
import { defaultRuntime } from '../../systems/default.js';
import { initialSize } from './options.js';
import { PtyTerminal } from './terminal.js';
import type { IOpenPty, IPtyOpenOptions } from './types.js';

/** What `open` gives. */
export class OpenedPty extends PtyTerminal implements IOpenPty {
  readonly pid = -1;
  readonly master: Duplex;
  readonly slave: Duplex;

  constructor(options: IPtyOpenOptions) {
    super(options);
    const { master, slave } = openPtyNow(handleOf(defaultRuntime()), initialSize(options));
    this.master = new TerminalStream(master);
    this.slave = this.decoded(new TerminalStream(slave)).resume();
    this.attach(master, this.master);
  }

  get process(): string {
    return this.foregroundName ?? process.execPath;
  }

  /** There is no child. To signal `pid`, as node-pty does, would reach every process of the user. */
  kill(): void {}

  destroy(): void {
    this.master.destroy();
    this.slave.destroy();
  }
}
