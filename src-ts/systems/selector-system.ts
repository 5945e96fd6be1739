import { invalidArgument } from '../errors.js';
import { FileDescriptorPoller } from '../io/file-descriptor-poller.js';
import { Registry, RegistryKey } from '../io/registry.js';
import type { Selector } from '../io/selector.js';
import { clearHostTimeout, type HostTimer, setBackgroundTimeout } from '../runtime/host-timers.js';
import type { HostedMode } from '../runtime/hosted-mode.js';
import type { HostAttachment, PollingSystem } from '../runtime/polling-system.js';
import { NativeAttachment } from './native-attachment.js';
import { NativeSelector } from './native-selector.js';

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
  const system: PollingSystem<Registry> = {
    name,
    makePollData() {
      const selector = open();
      return new Registry(selector, selector instanceof NativeSelector ? selector : undefined);
    },
    closePollData: (registry) => registry.close(),
    makePoller(key, access) {
      if (key === FileDescriptorPoller) return access().makePoller(access);
      return key === RegistryKey ? access() : undefined;
    },
    poll: (registry, nanos, reportFailure) => registry.poll(nanos, reportFailure),
    metrics: (registry) => registry.metrics(),
    attach(registry, wake, given?: HostedMode) {
      const { selector } = registry;
      if (!(selector instanceof NativeSelector)) return attach(registry, wake);
      const host = given?.wake === wake ? given : undefined;
      return new NativeAttachment(registry, selector, wake, host, host?.loop.system === system);
    },
  };
  return system;
}

function attach(registry: Registry, wake: () => void): HostAttachment | undefined {
  const host = registry.selector.attach?.(wake);
  if (host === undefined) return undefined;
  let tick: HostTimer | undefined;
  const onTick = (): void => {
    tick = undefined;
    wake();
  };
  return {
    park() {
      const { keepsAlive } = registry;
      host.park(keepsAlive);
      // A third party's selector may stop watching once it need not keep the process alive.
      if (!keepsAlive && registry.waits > 0) tick ??= setBackgroundTimeout(onTick, BACKGROUND_TICK);
    },
    detach() {
      clearHostTimeout(tick);
      host.detach();
    },
  };
}
