// An application for NGINX Unit, through libunit. unitd starts it as one of type "external".
//
//   runPromise(serve(({ target }) => IO.pure({ status: 200, body: `you asked for ${target}` })))
//
// UNIT_EXPORTS is the path of the library that unit-exports.c describes.

import koffi from 'koffi';
import { Deferred, Driver, IO } from 'tidepoll';

const lib = koffi.load(process.env.UNIT_EXPORTS);

function declare(name, result, parameters) {
  const address = koffi.decode(lib.symbol(`${name}_address`), 'void *');
  const type = koffi.proto(result, parameters);
  return (...args) => koffi.call(address, type, ...args);
}
const members = (type, names) => Object.fromEntries(names.split(' ').map((name) => [name, type]));
const callback = (result, parameters, f) =>
  koffi.register(f, koffi.pointer(koffi.proto(result, parameters)));

const PTR = 'void *';
const Port = koffi.struct({
  pid: 'int',
  hash: 'uint32',
  id: 'uint16',
  inFd: 'int',
  outFd: 'int',
  data: PTR,
});
const Init = koffi.struct({
  ...members(PTR, 'data contextData'),
  ...members('uint32', 'maxPending requestDataSize shmLimit requestLimit'),
  ...members(PTR, 'onRequest onData onWebSocket onClose addPort removePort removePid quit'),
  ...members(PTR, 'onShmAck portSend portReceive onReady'),
  readyPort: Port,
  readyStream: 'uint32',
  ...members(Port, 'routerPort readPort'),
  ...members('int', 'sharedPortFd sharedQueueFd logFd'),
});
const RequestInfo = koffi.struct(members(PTR, 'unit context responsePort request'));
const Request = koffi.struct({
  ...members(
    'uint8',
    'methodLength versionLength remoteLength addressLength portLength tls ws app',
  ),
  ...members('uint32', 'serverNameLength targetLength pathLength queryLength fieldCount'),
  ...members('uint32', 'lengthField typeField cookieField authorizationField'),
  contentLength: 'uint64',
  // Each of these holds the distance from itself to its string.
  ...members('uint32', 'method version remote address port serverName target'),
});

const init = declare('nxt_unit_init', PTR, [koffi.pointer(Init)]);
const processPortMessage = declare('nxt_unit_process_port_msg', 'int', [PTR, PTR]);
const readBody = declare('nxt_unit_request_read', 'intptr_t', [PTR, PTR, 'size_t']);
const startResponse = declare('nxt_unit_response_init', 'int', [PTR, 'uint16', 'uint32', 'uint32']);
const writeBody = declare('nxt_unit_response_write', 'int', [PTR, PTR, 'size_t']);
const endRequest = declare('nxt_unit_request_done', 'void', [PTR, 'int']);
const done = declare('nxt_unit_done', 'void', [PTR]);

const [OK, ERROR] = [0, 1];

function readRequest(info) {
  const { request } = koffi.decode(info, RequestInfo);
  const fields = koffi.decode(request, Request);
  const text = (name) => {
    const start = request + BigInt(koffi.offsetof(Request, name) + fields[name]);
    return koffi.decode.string(start, fields[`${name}Length`]);
  };
  const body = Buffer.alloc(fields.contentLength);
  if (body.length > 0) readBody(info, body, body.length);
  return { method: text('method'), target: text('target'), body };
}

function respond(info, { status, body }) {
  const bytes = Buffer.from(body);
  endRequest(info, startResponse(info, status, 0, 0) || writeBody(info, bytes, bytes.length));
}

function open(driver, handler, quit) {
  const app = { ports: new Map(), online: true };
  // When it quits, libunit frees the requests that are still open.
  const whileOnline = (f) => driver.call(() => app.online && f());
  const answer = (info, request) =>
    IO.defer(() => handler(request))
      .flatMap((response) => whileOnline(() => respond(info, response)))
      .onError(() => whileOnline(() => endRequest(info, ERROR)));

  app.callbacks = {
    onRequest: callback('void', [PTR], (info) => driver.run(answer(info, readRequest(info)))),
    addPort: callback('int', [PTR, PTR], (_, port) => {
      const { inFd } = koffi.decode(port, Port);
      if (inFd === -1) return OK;
      app.ports.set(inFd, port);
      // libunit needs the port to be non-blocking, which it is while it is watched.
      driver.watch(inFd, { reads: true });
      return OK;
    }),
    removePort: callback('void', [PTR, PTR, PTR], (_unit, _context, port) => {
      const { inFd } = koffi.decode(port, Port);
      if (app.ports.delete(inFd)) driver.unwatch(inFd);
    }),
    quit: callback('void', [PTR], () => {
      app.online = false;
      driver.run(quit.complete());
    }),
  };
  app.context = init(app.callbacks);
  if (app.context) return app;
  close(app);
  throw new Error('libunit did not start: this program has to be run by unitd');
}

function close({ context, callbacks }) {
  if (context) done(context);
  for (const each of Object.values(callbacks)) koffi.unregister(each);
}

/** Most messages wait in shared memory, where no poller sees them. One datagram stands for all. */
function onReady({ context, ports }, fd) {
  while (ports.has(fd) && processPortMessage(context, ports.get(fd)) === OK);
}

/**
 * Answers each `{ method, target, body }` in a fiber of its own, until Unit says to quit.
 * `handler` gives an effect of `{ status, body }`.
 */
export const serve = (handler) =>
  Deferred.make().flatMap((quit) =>
    Driver.make({ open: (driver) => open(driver, handler, quit), onReady, close }).use(
      () => quit.get,
    ),
  );
