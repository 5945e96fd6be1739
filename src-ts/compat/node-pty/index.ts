/**
 * Stands in for the node-pty package.
 *
 * @module tidepoll/node-pty
 */

import { OpenedPty } from './opened.js';
import { checkTypes, WINDOWS } from './options.js';
import { SpawnedPty } from './spawned.js';
import type {
  IOpenPty,
  IPty,
  IPtyForkOptions,
  IPtyOpenOptions,
  IWindowsPtyForkOptions,
} from './types.js';

export type * from './types.js';

/**
 * Starts `file` on a new terminal. The default is `sh`, or `cmd.exe` on Windows, where `args` can
 * also be the rest of the command line as one string.
 */
export function spawn(
  file?: string,
  args?: string[] | string,
  options?: IPtyForkOptions | IWindowsPtyForkOptions,
): IPty {
  checkTypes(options || {});
  return new SpawnedPty(file || (WINDOWS ? 'cmd.exe' : 'sh'), args ?? [], options || {});
}

/** An old name of {@link spawn}. */
export const fork: typeof spawn = spawn;

/** An old name of {@link spawn}. */
export const createTerminal: typeof spawn = spawn;

/** Unix: makes a terminal without a child. */
export function open(options?: IPtyOpenOptions): IOpenPty {
  checkTypes(options || {});
  return new OpenedPty(options || {});
}
