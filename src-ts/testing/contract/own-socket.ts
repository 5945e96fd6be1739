import type { Either } from '../../effect/either.js';
import type { IO } from '../../effect/io.js';
import { Resource } from '../../effect/resource.js';
import type { FileDescriptorPollHandle } from '../../io/file-descriptor-poller.js';
import { openRegistration } from '../../io/open-registration.js';
import { operationOf, WAIT } from '../../io/operation.js';
import type { OperationLane } from '../../io/operation-lane.js';
import type { OwnSocket } from '../../io/registration.js';

/**
 * Registers `fd` as tidepoll's own sockets are, behind the handle that the cases drive. Its attempts
 * have to give `IO.pure`, and each of its reads counts as a short one.
 */
export function registerOwn(fd: number, kind: OwnSocket): Resource<FileDescriptorPollHandle> {
  return Resource.make(openRegistration(fd, kind), (registration) =>
    registration.release(() => {}),
  ).map(({ reads, writes }) => ({ pollReadRec: pollOn(reads), pollWriteRec: pollOn(writes) }));
}

function pollOn(lane: OperationLane): FileDescriptorPollHandle['pollReadRec'] {
  return <S, A>(state: S, attempt: (state: S) => IO<Either<S, A>>) =>
    lane.perform(
      operationOf(() => {
        const result = lane.drained ? undefined : (attempt(state).a as Either<S, A>);
        if (result?.tag !== 'right') return WAIT;
        lane.readShort();
        return result.value;
      }),
    );
}
