import { Conditions } from '../effect/conditions.js';
import { IO } from '../effect/io.js';
import { Resource } from '../effect/resource.js';
import type {
  FileDescriptorPoller,
  FileDescriptorPollHandle,
} from '../io/file-descriptor-poller.js';
import { backgroundPause } from '../io/level.js';

/** @internal Says whether a driver's waits and sleeps keep the process alive, those in progress too. */
export class KeepAlive {
  private keepsAlive = true;
  private readonly handles = new Set<FileDescriptorPollHandle>();
  private readonly conditions = new Conditions();

  get hasRef(): boolean {
    return this.keepsAlive;
  }

  set(keepsAlive: boolean): void {
    this.keepsAlive = keepsAlive;
    for (const handle of this.handles) handle.setKeepAlive?.(keepsAlive);
    this.conditions.changed();
  }

  /** It ends early at a change, so its caller has to look at the time again. */
  readonly sleep = (milliseconds: number): IO<void> =>
    IO.defer(() => {
      const { keepsAlive } = this;
      const changed = this.conditions.until(() => this.keepsAlive !== keepsAlive);
      return IO.race(changed, keepsAlive ? IO.sleep(milliseconds) : backgroundPause(milliseconds));
    });

  /** `poller`, with registrations that follow this. */
  follow(poller: FileDescriptorPoller): FileDescriptorPoller {
    const track = (handle: FileDescriptorPollHandle): Resource<FileDescriptorPollHandle> =>
      Resource.make(
        IO.delay(() => {
          if (!this.keepsAlive) handle.setKeepAlive?.(false);
          this.handles.add(handle);
          return handle;
        }),
        () => IO.delay(() => this.handles.delete(handle)),
      );
    return {
      supports: poller.supports,
      registerFileDescriptor: (fd, interest) =>
        poller.registerFileDescriptor(fd, interest).flatMap(track),
    };
  }
}
