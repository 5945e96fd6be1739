// Counts round trips and the server's CPU time over one window, which opens once the load is steady.

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "load.h"

static const double SETTLE_SECONDS = 0.08;
enum { MAX_LAPS = 1 << 22 };

struct reading {
  double wall, cpu;
  long count;
};

static enum { SETTLING, MEASURING, DONE } phase;
static clockid_t server_clock;
static double window, deadline, last_lap;
static struct reading opened, closed;
static long total, lap_count;
static float laps[MAX_LAPS];

static double read_clock(clockid_t clock) {
  struct timespec time;
  CHECK(clock_gettime(clock, &time));
  return time.tv_sec + time.tv_nsec / 1e9;
}

void meter_start_slice(const struct options *options, double settle_seconds, double seconds) {
  // This clock covers every thread of the process, also the kernel's io_uring workers.
  errno = clock_getcpuclockid(options->pid, &server_clock);
  if (errno != 0) err(1, "the CPU clock of process %d", options->pid);
  phase = SETTLING;
  total = lap_count = 0;
  window = seconds;
  deadline = read_clock(CLOCK_MONOTONIC) + settle_seconds;
}

void meter_start(const struct options *options) {
  meter_start_slice(options, SETTLE_SECONDS, options->seconds);
}

static bool advance(long round_trips, double now) {
  total += round_trips;
  if (phase != DONE && round_trips > 0 && now >= deadline) {
    struct reading reading = {now, read_clock(server_clock), total};
    *(phase == SETTLING ? &opened : &closed) = reading;
    deadline = now + window;
    phase++;
  }
  return phase != DONE;
}

bool meter_count(long round_trips) { return advance(round_trips, read_clock(CLOCK_MONOTONIC)); }

bool meter_lap(void) {
  double now = read_clock(CLOCK_MONOTONIC);
  if (phase == MEASURING && lap_count < MAX_LAPS) laps[lap_count++] = now - last_lap;
  last_lap = now;
  return advance(1, now);
}

static int ascending(const void *left, const void *right) {
  float a = *(const float *)left, b = *(const float *)right;
  return (a > b) - (a < b);
}

void meter_print(void) {
  printf("{\"count\":%ld,\"total\":%ld,\"seconds\":%.6f,\"cpuSeconds\":%.6f",
         closed.count - opened.count, total, closed.wall - opened.wall, closed.cpu - opened.cpu);
  if (lap_count > 0) {
    qsort(laps, lap_count, sizeof *laps, ascending);
    printf(",\"p50\":%.9f,\"p99\":%.9f", laps[lap_count / 2], laps[lap_count * 99 / 100]);
  }
  puts("}");
  fflush(stdout);
}
