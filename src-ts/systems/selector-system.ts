import { invalidArgument } from '../errors.js';
import { courier } from '../io/courier.js';
import { FileDescriptorPoller } from '../io/file-descriptor-poller.js';
import { OperationPoller, OperationTable } from '../io/operation-table.js';
import type { Selector } from '../io/selector.js';
import { clearHostTimeout, type HostTimer, setBackgroundTimeout } from '../runtime/host-timers.js';
import type { HostAttachment, PollingSystem } from '../runtime/polling-system.js';
import { HOST_HAS_LIBUV, NativeSelector } from './native-selector.js';

/** How often, in milliseconds, a third party's selector is polled for background waits alone. */
const BACKGROUND_TICK = 20;

/**
 * Makes a polling system that offers `FileDescriptorPoller` on top of a source of readiness events.
 * `open` is called once for each runtime.
 *
 * The system keeps the turns, retries and cancelation that the contract asks for, whether the
 * selector is edge-triggered, level-triggered or one-shot.
 */
export function selectorSystem(name: string, open: () => Selector): PollingSystem {
  if (typeof open !== 'function') throw invalidArgument('open', 'a function', open);
  const system: PollingSystem<OperationTable> = {
    name,
    makePollData() {
      const selector = open();
      const owning = selector instanceof NativeSelector ? selector : undefined;
      const table = new OperationTable(selector, owning);
      table.repeatsHangUps = owning === undefined;
      return table;
    },
    closePollData: (table) => table.close(),
    makePoller(key, access) {
      if (key === FileDescriptorPoller) return access().makePoller(access);
      return key === OperationPoller ? access() : undefined;
    },
    poll: (table, nanos, reportFailure) => table.poll(nanos, reportFailure),
    metrics: (table) => table.metrics(),
    attach: (table, wake) => (table.owning === undefined ? attach : attachOwn)(table, wake),
  };
  return system;
}

/**
 * The addon calls `wake` straight from the host's loop, so callers can follow in the same callback.
 * Only Node.js is sure to run their ticks before the next one.
 */
function attachOwn(table: OperationTable, wake: () => void): HostAttachment | undefined {
  const host = table.selector.attach?.(HOST_HAS_LIBUV ? () => courier.serveAfter(wake) : wake);
  if (host === undefined) return undefined;
  return {
    park() {
      table.hostWaits = table.keepsAlive;
      host.park(table.hostWaits);
    },
    detach() {
      table.hostWaits = false;
      host.detach();
    },
  };
}

function attach(table: OperationTable, wake: () => void): HostAttachment | undefined {
  const host = table.selector.attach?.(wake);
  if (host === undefined) return undefined;
  let tick: HostTimer | undefined;
  const onTick = (): void => {
    tick = undefined;
    wake();
  };
  return {
    park() {
      const { keepsAlive } = table;
      host.park(keepsAlive);
      // A third party's selector may stop watching once it need not keep the process alive.
      if (!keepsAlive && table.waits > 0) tick ??= setBackgroundTimeout(onTick, BACKGROUND_TICK);
    },
    detach() {
      clearHostTimeout(tick);
      host.detach();
    },
  };
}
