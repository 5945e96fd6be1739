// PostgreSQL through libpq, with async/await and the FFI that is built into Node.js 26.
//
//   await using database = await connect('hostaddr=127.0.0.1 user=me');
//   await database.query('select $1::int + 1', [41]);

import ffi from 'node:ffi';
import { openDriver } from 'tidepoll/promises';

const LIBRARY = 'libpq.so.5';
const [RTLD_NOW, RTLD_DEEPBIND] = [2, 8];

const signature = (result, ...parameters) => ({ return: result, arguments: parameters });

// libpq would bind to the OpenSSL that Node.js exports. `ffi.dlopen` takes no flags, but the first
// load of a library decides how it is bound.
ffi
  .dlopen(null, { dlopen: signature('pointer', 'string', 'int32') })
  .functions.dlopen(LIBRARY, RTLD_NOW | RTLD_DEEPBIND);

// biome-ignore format: one function a line
const { functions: pq } = ffi.dlopen(LIBRARY, {
  PQconnectStart: signature('pointer', 'string'),
  PQconnectPoll: signature('int32', 'pointer'),
  PQsocket: signature('int32', 'pointer'),
  PQerrorMessage: signature('pointer', 'pointer'),
  PQsetnonblocking: signature('int32', 'pointer', 'int32'),
  PQsendQueryParams: signature('int32', 'pointer', 'string', 'int32', 'pointer', 'pointer', 'pointer', 'pointer', 'int32'),
  PQflush: signature('int32', 'pointer'),
  PQconsumeInput: signature('int32', 'pointer'),
  PQisBusy: signature('int32', 'pointer'),
  PQgetResult: signature('pointer', 'pointer'),
  PQfinish: signature('void', 'pointer'),
  PQresultStatus: signature('int32', 'pointer'),
  PQresultErrorMessage: signature('pointer', 'pointer'),
  PQntuples: signature('int32', 'pointer'),
  PQnfields: signature('int32', 'pointer'),
  PQgetisnull: signature('int32', 'pointer', 'int32', 'int32'),
  PQgetvalue: signature('pointer', 'pointer', 'int32', 'int32'),
  PQclear: signature('void', 'pointer'),
});

const [POLLING_FAILED, POLLING_READING, POLLING_WRITING, POLLING_OK] = [0, 1, 2, 3];
const COPY_STATUSES = new Set([3, 4, 8]);

const errorAt = (text) => new Error(ffi.toString(text).trim());
const failureOf = (conn) => errorAt(pq.PQerrorMessage(conn));

// Each exchange with the server is a generator, which yields what it has to wait for.

function* handshake(conn) {
  for (let state = POLLING_WRITING; state !== POLLING_OK; state = pq.PQconnectPoll(conn)) {
    if (state === POLLING_FAILED || pq.PQsocket(conn) < 0) throw failureOf(conn);
    yield { reads: state === POLLING_READING, writes: state === POLLING_WRITING };
  }
  pq.PQsetnonblocking(conn, 1);
}

function* execute(conn, sql, parameters) {
  if (!send(conn, sql, parameters)) throw failureOf(conn);
  let outcome;
  for (;;) {
    const unsent = pq.PQflush(conn);
    if (unsent < 0) throw failureOf(conn);
    if (unsent > 0 || pq.PQisBusy(conn)) {
      yield { reads: true, writes: unsent > 0 };
      if (!pq.PQconsumeInput(conn)) throw failureOf(conn);
      continue;
    }
    const result = pq.PQgetResult(conn);
    if (result === 0n) break;
    try {
      outcome = outcomeOf(result);
    } finally {
      pq.PQclear(result);
    }
  }
  if (outcome instanceof Error) throw outcome;
  return outcome;
}

function send(conn, sql, parameters) {
  // An address keeps nothing alive. So the strings lie behind the array of their addresses, in the
  // one buffer that is an argument of the call.
  const texts = parameters.map((value) => (value === null ? '' : `${value}\0`));
  if (texts.some((text) => text.slice(0, -1).includes('\0'))) {
    throw new TypeError('a parameter has a null character');
  }
  let offset = texts.length * BigUint64Array.BYTES_PER_ELEMENT;
  const block = Buffer.alloc(texts.reduce((size, text) => size + Buffer.byteLength(text), offset));
  const addresses = new BigUint64Array(block.buffer, 0, texts.length);
  for (const [index, text] of texts.entries()) {
    if (text !== '') addresses[index] = ffi.getRawPointer(block) + BigInt(offset);
    offset += block.write(text, offset);
  }
  return pq.PQsendQueryParams(conn, sql, texts.length, null, block, null, null, 0);
}

/** The rows, or the error after which the connection can go on. */
function outcomeOf(result) {
  if (COPY_STATUSES.has(pq.PQresultStatus(result))) throw new Error('COPY is not wrapped');
  const complaint = pq.PQresultErrorMessage(result);
  if (ffi.toString(complaint) !== '') return errorAt(complaint);
  const columns = [...Array(pq.PQnfields(result)).keys()];
  return Array.from({ length: pq.PQntuples(result) }, (_, row) =>
    columns.map((at) =>
      pq.PQgetisnull(result, row, at) ? null : ffi.toString(pq.PQgetvalue(result, row, at)),
    ),
  );
}

/** Takes the exchanges as far as they go without a wait, one after the other. */
function advance(session) {
  const { driver, conn, exchanges } = session;
  for (const exchange of exchanges) {
    exchange.begun = true;
    try {
      const { done, value } = exchange.steps.next();
      if (!done) {
        // While it connects, libpq may move to another socket. The closed one drops out.
        session.fd = pq.PQsocket(conn);
        return driver.watch(session.fd, value);
      }
      exchange.resolve(value);
    } catch (error) {
      exchange.reject(error);
    }
    exchanges.delete(exchange);
  }
  // An idle connection lets the process end.
  if (session.fd !== undefined) driver.unwatch(session.fd);
}

/**
 * A connection. `query(sql, parameters, { signal })` runs one statement other than COPY, and gives its
 * rows as arrays of strings. `options` are those of `openDriver`.
 */
export async function connect(conninfo, options = {}) {
  const handlers = {
    open: (driver) => ({ driver, conn: pq.PQconnectStart(conninfo), exchanges: new Set() }),
    onReady: advance,
    close: ({ conn }) => pq.PQfinish(conn),
  };
  const driver = await openDriver(handlers, options);
  const perform = (begin, callOptions) =>
    driver.async((session, resolve, reject) => {
      const exchange = { steps: begin(session.conn), resolve, reject, begun: false };
      if (session.exchanges.add(exchange).size === 1) advance(session);
      // One that has begun runs to its end, and its result is dropped.
      return () => exchange.begun || session.exchanges.delete(exchange);
    }, callOptions);
  try {
    await perform(handshake, { signal: options.signal });
  } catch (error) {
    await driver.close();
    throw error;
  }
  return {
    query: (sql, parameters = [], callOptions = {}) =>
      perform((conn) => execute(conn, sql, parameters), callOptions),
    close: driver.close,
    [Symbol.asyncDispose]: driver.close,
  };
}
