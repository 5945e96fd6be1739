// The back end of the terminal page. Nothing here depends on Electron.

const pty = require('tidepoll/node-pty');

/** Output stops while the page has this many characters left to draw. */
const HIGH_WATER_MARK = 100_000;

const userShell = () =>
  process.platform === 'win32' ? process.env.ComSpec || 'cmd.exe' : process.env.SHELL || 'sh';

/** Starts the user's shell on a terminal. `onExit` comes after the last `onOutput`. */
exports.openShell = ({ columns, rows, onOutput, onExit }) => {
  const terminal = pty.spawn(userShell(), [], { name: 'xterm-256color', cols: columns, rows });
  let undrawn = 0;
  let open = true;

  const output = terminal.onData((text) => {
    undrawn += text.length;
    if (undrawn >= HIGH_WATER_MARK) terminal.pause();
    onOutput(text);
  });
  terminal.onExit(({ exitCode }) => {
    open = false;
    onExit(exitCode);
  });

  return {
    type: (text) => terminal.write(text),
    resize(columns, rows) {
      if (open) terminal.resize(columns, rows);
    },
    /** Takes the page's word that it has drawn `length` more characters. */
    drawn(length) {
      undrawn -= length;
      if (undrawn < HIGH_WATER_MARK) terminal.resume();
    },
    /** Hangs up, and drops the output that is left. */
    close() {
      output.dispose();
      terminal.resume();
      terminal.kill();
    },
  };
};
