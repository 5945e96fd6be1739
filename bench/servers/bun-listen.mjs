// Bun's `write` does not buffer: it takes what fits, and `drain` says when to send the rest.
function send(socket, bytes) {
  const written = socket.write(bytes);
  if (written < 0 || written === bytes.length) return true;
  socket.data = bytes.subarray(written);
  socket.pause();
  return false;
}

const server = Bun.listen({
  hostname: '127.0.0.1',
  port: 0,
  socket: {
    data: send,
    drain(socket) {
      if (socket.data === undefined || !send(socket, socket.data)) return;
      socket.data = undefined;
      socket.resume();
    },
  },
});
console.log(`listening on port ${server.port}`);
