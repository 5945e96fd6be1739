// Does with each socket that it is sent what the message says.

const actions = {
  echo: (socket) => socket.pipe(socket),
  greet: (socket) => socket.end('from the child').resume(),
  drop(socket) {
    socket.destroy();
    process.disconnect();
  },
};

process.on('message', (action, socket) => actions[action](socket));
process.send('ready');
