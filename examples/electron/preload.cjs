const { contextBridge, ipcRenderer } = require('electron');

contextBridge.exposeInMainWorld('ask', (text) => ipcRenderer.invoke('ask', text));
