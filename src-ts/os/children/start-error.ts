import { statSync } from 'node:fs';
import { type SystemError, systemError, tidepollError } from '../../errors.js';
import type { Command } from './command.js';

/**
 * The error for the `status` of a start that failed.
 *
 * @internal
 */
export function startError(status: number, { native: { program, cwd }, size }: Command): Error {
  const error = Object.assign(systemError(status, 'spawn', program), { path: program });
  // The system gives the same code for a missing directory as for a missing program.
  const ofDirectory = cwd === undefined ? undefined : directoryError(cwd);
  if (ofDirectory !== undefined || process.platform !== 'win32') return ofDirectory ?? error;
  if (size !== undefined && error.code === 'ENOTSUP') {
    return tidepollError('UNAVAILABLE', 'pty needs Windows 10 version 1809 or later; use pipes');
  }
  if (error.code === 'EINVAL' && /\.(bat|cmd)\W*$/i.test(program)) {
    error.message +=
      '; a batch file runs only in a shell, so quote its arguments for cmd.exe and set windowsVerbatimArguments';
  }
  return error;
}

function directoryError(path: string): SystemError | undefined {
  let status: number;
  try {
    // The dot fails on a file, and on a directory that may not be entered.
    statSync(`${path}/.`);
    return undefined;
  } catch (error) {
    status = (error as SystemError).errno;
  }
  return Object.assign(systemError(status, 'chdir', `cwd ${path}`), { path });
}
