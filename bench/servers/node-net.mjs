import { createServer } from 'node:net';

function resume() {
  this.resume();
}

// `socket.pipe(socket)` does the same, but is no faster and takes more memory a connection.
function echo(bytes) {
  if (!this.write(bytes)) this.pause().once('drain', resume);
}

const server = createServer({ noDelay: true }, (socket) => socket.on('data', echo));
server.listen({ host: '127.0.0.1', port: 0 }, () => {
  console.log(`listening on port ${server.address().port}`);
});
