import { IO } from 'tidepoll';
import { adoptSocket } from 'tidepoll/net';
import { background, codeOf, pair, readText, scenario, waits } from './support.mjs';

scenario('lines are the same however the bytes arrive', function* (t) {
  const { client, server } = yield* pair();
  const lines = [];
  const reader = yield* server.forEachLine((line) => IO.delay(() => lines.push(line))).start;
  for (const byte of Buffer.from('één\r\n\ntwo\nlast')) {
    yield* client.write(Uint8Array.of(byte));
    yield* IO.cede;
  }
  yield* client.end;
  yield* reader.join;
  t.deepEqual(lines, ['één', '', 'two', 'last']);
  t.is(yield* server.readLine, undefined);
});

scenario('bytes after a line go to the next read, without waiting for more', function* (t) {
  const { client, server } = yield* pair();
  yield* client.write('length: 4\r\n\r\nbodytail');
  t.deepEqual([yield* server.readLine, yield* server.readLine], ['length: 4', '']);
  t.is(yield* codeOf(server.detach), 'ERR_TIDEPOLL_UNREAD');
  const body = Buffer.alloc(4);
  t.is(yield* server.read(body), 4);
  t.is(String(body), 'body');
  t.is(String(yield* server.readChunk), 'tail');
  yield* client.write('more').flatMap(() => client.end);
  t.is(yield* readText(server), 'more');
});

scenario('a canceled readLine keeps half a line', function* (t) {
  const { client, server } = yield* pair();
  yield* client.write('first ');
  t.true(yield* waits(server.readLine));
  yield* client.write('half\n');
  t.is(yield* server.readLine, 'first half');
});

scenario('a line past the limit is refused, and the next is read', function* (t) {
  const { client, server } = yield* pair();
  yield* background(client.write(`${'x'.repeat(200_000)}\nshort\n`));
  const readLine = server.readLineWith({ maxLineBytes: 100 });
  t.is(yield* codeOf(readLine), 'ERR_TIDEPOLL_LINE_TOO_LONG');
  t.is(yield* readLine, 'short');
});

scenario('a chunk is not overwritten by later reads', function* (t) {
  const { client, server } = yield* pair();
  const chunks = [];
  for (const text of ['one', 'two']) {
    yield* client.write(text);
    chunks.push(yield* server.readChunk);
  }
  t.deepEqual(chunks.map(String), ['one', 'two']);
});

scenario('what was read ahead can follow a connection to its next owner', function* (t) {
  const { client, server } = yield* pair();
  yield* client.write('first\nahead, ');
  yield* server.readLine;
  const ahead = server.takeReadAhead();
  const adopted = yield* adoptSocket(yield* server.detach);
  adopted.unread(ahead);
  yield* client.write('behind').flatMap(() => client.end);
  t.is(yield* readText(adopted), 'ahead, behind');
});
