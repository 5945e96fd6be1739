const { contextBridge, ipcRenderer } = require('electron');

contextBridge.exposeInMainWorld('shell', {
  open: (columns, rows) => ipcRenderer.send('open', columns, rows),
  type: (text) => ipcRenderer.send('type', text),
  resize: (columns, rows) => ipcRenderer.send('resize', columns, rows),
  drawn: (length) => ipcRenderer.send('drawn', length),
  onOutput(listener) {
    ipcRenderer.on('output', (_event, text) => listener(text));
  },
});
