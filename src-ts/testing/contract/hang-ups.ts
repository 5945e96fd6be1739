import assert from 'node:assert/strict';
import type { CodedError } from '../../errors.js';
import { registerFileDescriptor } from '../../io/file-descriptor-poller.js';
import {
  bind,
  connect,
  connected,
  endSending,
  flood,
  listen,
  portOf,
  send,
} from './descriptors.js';
import { failureOf, Operation, reading, writing } from './operation.js';
import { registerOwn } from './own-socket.js';
import { BOTH, type Case, effectCase, READS, WINDOWS, WRITES } from './rig.js';

const PEER_GONE = /^(EPIPE|ECONNRESET|ECONNABORTED)$/;

function underWine(): string | false {
  return WINDOWS && 'WINECONFIGDIR' in process.env && 'Wine tells neither recv nor WSAPoll of it';
}

/** An error or a hang-up wakes whoever waits, whichever bits the kernel reports it with. */
export const HANG_UPS: readonly Case[] = [
  effectCase('an empty pipe wakes its reader when the writer closes', function* (rig) {
    const { handle, reader, writer } = yield* rig.pipe();
    const read = yield* reading(handle, reader).waiting;
    rig.open.close(writer);
    assert.equal(yield* read.result, '');
    yield* rig.expectSilence();
    yield* rig.expectPollingGoesOn();
  }),

  effectCase('a full pipe wakes its writer when the reader closes', function* (rig) {
    const [reader, writer] = rig.open.pipe();
    const handle = yield* registerFileDescriptor(writer, WRITES);
    const write = yield* writing(handle, () => flood(writer)).waiting;
    rig.open.close(reader);
    assert.match((yield* failureOf(write.result)).code, PEER_GONE);
    yield* rig.expectSilence();
    yield* rig.expectPollingGoesOn();
  }),

  effectCase('a reset wakes both directions', function* (rig) {
    const [near, far] = yield* rig.tcpPair();
    const handle = yield* registerFileDescriptor(near, BOTH);
    const read = yield* reading(handle, near).waiting;
    const write = yield* writing(handle, () => flood(near)).waiting;
    // A socket that closes with unread bytes resets its connection.
    rig.open.close(far);
    assert.match((yield* failureOf(write.result)).code, PEER_GONE);
    // The kernel may tell the cause only once, and then the reader finds the end of the stream.
    const { tag, value } = yield* read.result.attempt;
    if (tag === 'left') assert.match((value as CodedError).code, PEER_GONE);
    else assert.equal(value, '');
    yield* rig.expectPollingGoesOn();
  }),

  effectCase(
    'a refused UDP socket wakes its reader, and works afterwards',
    function* (rig) {
      const near = rig.open.socket('udp');
      let far = rig.open.socket('udp');
      const [nearPort, farPort] = [bind(near), bind(far)];
      // On Unix, a socket that is connected elsewhere refuses while it keeps the port.
      if (WINDOWS) rig.open.close(far);
      else connect(far, farPort);
      connect(near, farPort);
      const handle = yield* registerFileDescriptor(near, READS);
      const read = yield* reading(handle, near).waiting;
      send(near, 'anyone?');
      assert.match((yield* failureOf(read.result)).code, /^(ECONNREFUSED|ECONNRESET)$/);

      if (WINDOWS) {
        far = rig.open.socket('udp');
        bind(far, farPort);
      }
      connect(far, nearPort);
      yield* rig.expectWakeUp(handle, near, far);
    },
    underWine,
  ),

  effectCase('a refused connect wakes its writer', function* (rig) {
    // The port of a connection's client is taken, and nobody listens on it.
    const [taken] = yield* rig.tcpPair();
    const socket = rig.open.socket('tcp');
    connect(socket, portOf(taken));
    const handle = yield* registerFileDescriptor(socket, WRITES);
    const { code } = yield* failureOf(writing(handle, () => connected(socket)).io);
    assert.equal(code, 'ECONNREFUSED');
  }),

  effectCase('the hang-up of a TCP socket before connect or listen passes', function* (rig) {
    const [listener, client] = [rig.open.socket('tcp'), rig.open.socket('tcp')];
    const listens = yield* registerFileDescriptor(listener, READS);
    const talks = yield* registerFileDescriptor(client, BOTH);
    yield* rig.expectPollingGoesOn();

    const port = listen(listener);
    const accept = new Operation(listens, 'pollReadRec', () => rig.open.accept(listener));
    yield* accept.waiting;
    connect(client, port);
    yield* writing(talks, () => connected(client)).io;
    const server = yield* accept.result;
    const read = yield* reading(talks, client).waiting;
    yield* rig.expectSilence();
    send(server, 'open');
    assert.equal(yield* read.result, 'open');
  }),

  ...[false, true].map((owned) =>
    effectCase(
      `data and FIN in one edge are both read from ${owned ? "tidepoll's own" : 'a foreign'} socket`,
      function* (rig) {
        const [near, far] = yield* rig.tcpPair();
        const handle = yield* owned
          ? registerOwn(near, 'tcp')
          : registerFileDescriptor(near, READS);
        const first = yield* reading(handle, near).waiting;
        send(far, 'last');
        endSending(far);
        assert.equal(yield* first.result, 'last');
        assert.equal(yield* reading(handle, near).io, '');
      },
    ),
  ),

  effectCase('a writer still waits quietly after its peer has stopped sending', function* (rig) {
    const [near, far] = yield* rig.tcpPair();
    const handle = yield* registerFileDescriptor(near, BOTH);
    endSending(far);
    assert.equal(yield* reading(handle, near).io, '');
    const write = yield* writing(handle, () => flood(near)).waiting;
    yield* rig.expectSilence();
    rig.open.close(far);
    assert.match((yield* failureOf(write.result)).code, PEER_GONE);
  }),
];
