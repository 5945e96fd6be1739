// The main process: passes what the page sends to the utility process, over TCP.

const { once } = require('node:events');
const { join } = require('node:path');
const { app, BrowserWindow, ipcMain, utilityProcess } = require('electron');
const { runPromise } = require('tidepoll');
const { ask } = require('./exchange.cjs');
const { openTerminalWindow } = require('./terminal-window.cjs');

const smoke = process.argv.includes('--smoke');

async function main() {
  await app.whenReady();
  const server = utilityProcess.fork(join(__dirname, 'utility.cjs'));
  const [port] = await once(server, 'message');

  // This handler is called by Chromium, not by libuv, so tidepoll has to wake the loop itself.
  ipcMain.handle('ask', (_event, text) => runPromise(ask(port, String(text))));

  const webPreferences = { preload: join(__dirname, 'preload.cjs') };
  const window = new BrowserWindow({ width: 480, height: 200, show: !smoke, webPreferences });
  await window.loadFile('index.html');

  if (smoke) {
    console.log(await window.webContents.executeJavaScript("ask('high water')"));
    app.quit();
  } else {
    await openTerminalWindow();
  }
}

app.on('window-all-closed', () => app.quit());
main().catch((error) => {
  console.error(error);
  app.exit(1);
});
