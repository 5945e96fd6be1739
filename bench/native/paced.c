// A server that is far from saturated: messages come one at a time, on each connection in turn.
//
// The connections stay open until standard input ends. Each line there gives the seconds of one
// slice to measure, so that several servers can take turns faster than the machine's speed drifts.

#include <stdio.h>
#include <time.h>

#include "tcp.h"

enum { MESSAGES_PER_SECOND = 5000, NANOSECONDS = 1000000000 };

// The first messages of a slice find the caches filled by another server, and are not counted.
static const double LEAD_IN_SECONDS = 0.003;

static void run_slice(struct connection *connections, const struct options *options,
                      double seconds) {
  static int next;
  struct timespec due;
  CHECK(clock_gettime(CLOCK_MONOTONIC, &due));
  meter_start_slice(options, LEAD_IN_SECONDS, seconds);
  do {
    // The schedule is absolute, so a late message does not lower the rate.
    due.tv_nsec += NANOSECONDS / MESSAGES_PER_SECOND;
    due.tv_sec += due.tv_nsec / NANOSECONDS;
    due.tv_nsec %= NANOSECONDS;
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL);
    ask(&connections[next], options);
    await_answer(&connections[next]);
    next = (next + 1) % options->concurrency;
  } while (meter_count(1));
  meter_print();
}

void run_paced(const struct options *options) {
  struct connection *connections = establish(options);
  double seconds;
  while (scanf("%lf", &seconds) == 1) run_slice(connections, options, seconds);
  hang_up(connections, options->concurrency);
}
