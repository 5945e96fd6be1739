import { createSocket } from 'node:dgram';

const socket = createSocket({
  type: 'udp4',
  // The default passes even a numeric address through `dns.lookup`, which costs a tick a datagram.
  lookup: (address, _family, callback) => callback(null, address, 4),
});
socket.on('message', (bytes, from) => socket.send(bytes, from.port, from.address));
socket.on('listening', () => console.log(`listening on port ${socket.address().port}`));
socket.bind(0, '127.0.0.1');
