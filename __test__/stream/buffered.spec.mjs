import { IO } from 'tidepoll';
import {
  ask,
  background,
  codeOf,
  LOOPBACK,
  pair,
  readAll,
  readText,
  waits,
} from '../net/support.mjs';
import { errorOf } from '../support/effects.mjs';
import { blockingScenario, scenario } from './support.mjs';

const SMALL = { host: LOOPBACK, sendBufferSize: 65536, receiveBufferSize: 65536 };

function* repliesWithoutFlush(t) {
  const { client, server } = yield* pair();
  yield* background(
    server.buffered((out) => server.forEachLine((line) => out.write(`re ${line}\n`))),
  );
  t.deepEqual([yield* ask(client, 'one'), yield* ask(client, 'two')], ['re one', 're two']);
}
scenario('what is buffered goes out as soon as its fiber waits', repliesWithoutFlush);
blockingScenario('what is buffered goes out as soon as its fiber waits', repliesWithoutFlush);

scenario('text and bytes keep their order, and a buffer can be used again', function* (t) {
  const { client, server } = yield* pair();
  const byte = Buffer.alloc(1);
  const result = yield* server.buffered((out) =>
    IO.gen(function* () {
      for (const digit of '123') {
        yield* out.write('é');
        yield* out.write(byte.fill(digit));
      }
      return 'result';
    }),
  );
  t.is(result, 'result');
  yield* server.close;
  t.is(yield* readText(client), 'é1é2é3');
});

scenario('a peer that does not read holds the writer back, and then gets all', function* (t) {
  const { client, server } = yield* pair(SMALL);
  const BLOCKS = 8000;
  const block = (index) => String(index).padStart(1000);
  let written = 0;
  const writeAll = (out) =>
    IO.gen(function* () {
      for (; written < BLOCKS; written++) yield* out.write(block(written));
    });
  const writer = yield* background(server.buffered(writeAll).guarantee(server.end));
  t.true(yield* waits(writer.join));
  t.true(written < BLOCKS / 2, `${written} blocks were taken`);
  const expected = Array.from({ length: BLOCKS }, (_, index) => block(index)).join('');
  t.true(String(yield* readAll(client)) === expected);
});

scenario('writes keep their order of arrival, whether or not they wait', function* (t) {
  const { client, server } = yield* pair();
  let arrived = '';
  const writeMany = (out, name) =>
    IO.gen(function* () {
      for (let index = 0; index < 30; index++) {
        const text = `${name}${index} `;
        arrived += text;
        yield* out.write(index % 3 === 0 ? Buffer.from(text) : text);
      }
    });
  const use = (out) => IO.parTraverse('abcdefg', (name) => writeMany(out, name));
  yield* server.buffered(use, { size: 16 });
  yield* server.close;
  t.is(yield* readText(client), arrived);
});

scenario('a canceled write writes nothing, and passes on the room it was given', function* (t) {
  const outcomes = new Set();
  // One of these delays puts the cancel between the wake-up of `b` and its next step.
  for (let delay = 0; delay < 6; delay++) {
    const { client, server } = yield* pair();
    const use = (out) =>
      IO.gen(function* () {
        yield* out.write('a').start;
        const b = yield* out.write('b').start;
        const c = yield* out.write('c').start;
        for (let turn = 0; turn < delay; turn++) yield* IO.cede;
        yield* b.cancel;
        yield* c.result;
        return (yield* b.join).tag;
      });
    const tag = yield* server.buffered(use, { size: 1 });
    yield* server.close;
    outcomes.add(`${tag} ${yield* readText(client)}`);
  }
  t.deepEqual([...outcomes], ['canceled ac', 'succeeded abc']);
});

scenario('a failed send fails every write that waits', function* (t) {
  const { client, server } = yield* pair();
  yield* client.reset;
  yield* codeOf(server.readChunk);
  const codes = [];
  const use = (out) =>
    IO.parTraverse('abcd', (text) =>
      out.write(text).attempt.map((it) => codes.push(it.value?.code)),
    );
  const code = yield* codeOf(server.buffered(use, { size: 1 }));
  t.deepEqual(codes, [undefined, code, code, code]);
});

scenario('a cancel ends a flush that the peer holds up', function* (t) {
  const { server } = yield* pair(SMALL);
  t.true(yield* waits(server.buffered((out) => out.write(Buffer.alloc(16 * 1024 * 1024)))));
});

scenario('what was written before a failure is sent', function* (t) {
  const { client, server } = yield* pair();
  const failure = new Error('of the handler');
  const use = (out) => out.write('last words').flatMap(() => IO.raiseError(failure));
  t.is(yield* errorOf(server.buffered(use)), failure);
  yield* server.close;
  t.is(yield* readText(client), 'last words');
});

scenario('a failed send fails the next write, and the end', function* (t) {
  const { client, server } = yield* pair();
  yield* client.reset;
  yield* codeOf(server.readChunk);
  const codes = [];
  const use = (out) =>
    codeOf(out.write('x').flatMap(() => IO.cede).forever).map((code) => codes.push(code));
  t.deepEqual([yield* codeOf(server.buffered(use))], codes);
  t.regex(codes[0], /^(EPIPE|ECONNRESET)$/);
});

scenario('misuse is named', function* (t) {
  const { server } = yield* pair();
  const escaped = yield* server.buffered(IO.pure);
  const calls = [
    [escaped.write('late'), /after the callback of buffered had ended/],
    [server.buffered((out) => out.write(7)), /^data must be/],
    [server.buffered(IO.pure, { size: 0 }), /^size must be/],
    [server.buffered(() => 'no effect'), /callback of buffered/],
    [server.forEachChunk(IO.pure, { lend: 1 }), /^lend must be/],
  ];
  for (const [io, message] of calls) t.regex((yield* errorOf(io)).message, message);
});
