// Sends each client the file that is given. It opens the file each time, as `createReadStream` does.

import { open } from 'node:fs/promises';
import { listen } from 'tidepoll/promises';

const listener = await listen({ host: '127.0.0.1', port: 0 });
console.log(`listening on port ${listener.address.port}`);
await listener.serve(async (socket) => {
  const file = await open(process.argv[2]);
  await socket.sendFile(file.fd).finally(() => file.close());
});
