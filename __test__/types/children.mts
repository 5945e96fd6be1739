// The options of spawn decide which streams a child has.

import type { IO } from 'tidepoll';
import { openRawSocket } from 'tidepoll/net';
import * as pty from 'tidepoll/node-pty';
import { type ChildExit, openPty, spawn } from 'tidepoll/os';
import * as promises from 'tidepoll/promises';
import { createSocket } from 'tidepoll/unix-dgram';

export const line: IO<string | undefined> = spawn('ls').use(({ stdout }) => stdout.readLine);

export const exit: IO<ChildExit> = spawn('sh', [], { pty: { columns: 80, rows: 24 } }).use(
  (child) => {
    // @ts-expect-error A child on a terminal has no pipes.
    child.stdout.readLine;
    return child.terminal.resize(100, 30).flatMap(() => child.exit);
  },
);

const child = await promises.spawn('ls', ['-l'], {
  stderr: 'inherit',
  signal: AbortSignal.timeout(9),
});
await child.stdin.end();
// @ts-expect-error It is not a pipe.
await child.stderr.readLine();
// @ts-expect-error There is no terminal without pty.
await child.terminal.readLine();

export const sender: IO<Uint8Array | undefined> = openRawSocket({ family: 2, type: 3 }).use(
  (socket) => socket.receive(Buffer.alloc(9)).map(({ from }) => from),
);

createSocket('unix_dgram', (message, { path }) => [message.length, path?.length]).bind('/path');

// @ts-expect-error It shares the pipe of stdout.
spawn('ls', [], { stderr: 'stdout', group: true }).use(({ stderr }) => stderr.readLine);

export const typed: IO<string | undefined> = openPty({ echo: false }).use(({ master, slave }) =>
  master.write('a\r').flatMap(() => slave.readLine),
);

const options: pty.IPtyForkOptions = { cols: 80, env: process.env, encoding: null };
const shell: pty.IPty = pty.spawn('sh', [], options);
export const subscription: pty.IDisposable = shell.onExit(
  ({ exitCode, signal }) => exitCode + (signal ?? 0),
);
shell.onData((text) => shell.write(text.toUpperCase()));
