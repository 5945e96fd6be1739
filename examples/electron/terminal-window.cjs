// The terminal's window, in the main process: joins the page to a shell.

const { join } = require('node:path');
const { BrowserWindow } = require('electron');
const { openShell } = require('./shell.cjs');

exports.openTerminalWindow = async () => {
  const webPreferences = { preload: join(__dirname, 'terminal-preload.cjs') };
  const window = new BrowserWindow({ width: 800, height: 500, webPreferences });
  // Only this page can send on these channels, and it must stay this page, since it has a shell.
  const page = window.webContents;
  page.on('will-navigate', (event) => event.preventDefault());

  let shell;
  page.ipc.on('open', (_event, columns, rows) => {
    // A reloaded page gets a new shell.
    shell?.close();
    const opened = openShell({
      columns,
      rows,
      onOutput: (text) => page.send('output', text),
      onExit: () => shell === opened && window.close(),
    });
    shell = opened;
  });
  for (const name of ['type', 'resize', 'drawn']) {
    page.ipc.on(name, (_event, ...values) => shell?.[name](...values));
  }
  window.on('close', () => {
    shell?.close();
    shell = undefined;
  });
  await window.loadFile('terminal.html');
};
