import type { Registry } from '../io/registry.js';
import { type HostedMode, NO_POLL } from '../runtime/hosted-mode.js';
import type { HostAttachment } from '../runtime/polling-system.js';
import { HOST_HAS_LIBUV, MORE_EVENTS, type NativeSelector } from './native-selector.js';

/** The tie of one of the addon's selectors to the host's loop. */
export class NativeAttachment implements HostAttachment {
  /** Whether the addon's wake-up is running, after which the addon hands the kernel what is pending. */
  private waking = false;

  /**
   * `host` is given unless another system stands between this one and the event loop. `skipsPoll`
   * says that the system's `poll` does nothing but deliver the selector's events.
   */
  constructor(
    private readonly registry: Registry,
    private readonly selector: NativeSelector,
    wake: () => void,
    host: HostedMode | undefined,
    skipsPoll: boolean,
  ) {
    // Only Node.js is sure to run the ticks that are left after a callback has thrown.
    if (host === undefined || !HOST_HAS_LIBUV) selector.setHosted(() => wake());
    else selector.setHosted((token, ready) => this.turn(host, token, ready), skipsPoll);
  }

  park(): void {
    const { registry } = this;
    const { keepsAlive } = registry;
    if (this.waking && keepsAlive === registry.hostWaits) return;
    registry.hostWaits = keepsAlive;
    this.selector.backend.watch(keepsAlive);
  }

  detach(): void {
    this.registry.hostWaits = false;
    this.selector.setHosted(null);
  }

  /** A lone event goes straight to its waiter, and takes no call into the addon. */
  private turn(host: HostedMode, token: number, ready: number): void {
    const began = host.beginTurn(true);
    const lone = (ready & MORE_EVENTS) === 0;
    this.registry.beginEvents(lone);
    this.selector.deliver(token, ready);
    if (!began) return;
    if (lone) host.loop.polls++;
    this.waking = true;
    try {
      host.runTurn(lone ? NO_POLL : 0, true);
    } finally {
      this.waking = false;
    }
  }
}
