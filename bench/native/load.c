// The load generator: load WORKLOAD PORT PID CONCURRENCY SIZE SECONDS
//
// It prints one line of JSON for each window that it measures. A wrong byte, a missing answer or a
// dropped connection is exit code 1.

#include "load.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

// A prime, so that consecutive numbers visit every offset before one repeats.
enum { OFFSETS = 65521 };
static char noise[OFFSETS + MAX_MESSAGE];

enum { LINE_LENGTH = 32 };
static size_t alignment = 1;

const char *message(uint64_t number) {
  return noise + number % (OFFSETS / alignment) * alignment;
}

void use_lines(const struct options *options) {
  if (options->size % LINE_LENGTH != 0) errx(2, "SIZE must be a multiple of %d", LINE_LENGTH);
  alignment = LINE_LENGTH;
  for (size_t i = 0; i < sizeof noise; i++) {
    noise[i] = i % LINE_LENGTH == LINE_LENGTH - 1 ? '\n' : 'a' + random() % 26;
  }
}

int dial(int type, uint32_t source, int port) {
  int fd = CHECK(socket(AF_INET, type, 0));
  struct timeval stall = {.tv_sec = STALL_SECONDS};
  CHECK(setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &stall, sizeof stall));
  CHECK(setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &stall, sizeof stall));
  if (type == SOCK_STREAM) CHECK(setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int)));
  CHECK(setsockopt(fd, IPPROTO_IP, IP_BIND_ADDRESS_NO_PORT, &(int){1}, sizeof(int)));

  struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(source)};
  CHECK(bind(fd, (struct sockaddr *)&address, sizeof address));
  address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  address.sin_port = htons(port);
  CHECK(connect(fd, (struct sockaddr *)&address, sizeof address));
  return fd;
}

void stalled(void) { errx(1, "the server did not answer in %d seconds", STALL_SECONDS); }

long received(long result) {
  if (result >= 0) return result;
  if (errno == EAGAIN) stalled();
  err(1, "receive");
}

static const struct {
  const char *name;
  void (*run)(const struct options *);
} WORKLOADS[] = {
    {"echo", run_echo}, {"accept", run_accept}, {"latency", run_latency},
    {"hold", run_hold}, {"udp", run_udp},       {"eventfd", run_eventfd},
    {"bulk", run_bulk}, {"paced", run_paced},   {"lines", run_lines},
    {"http", run_http}, {"long", run_long},     {"file", run_file},
};

int main(int argc, char **argv) {
  if (argc != 7) errx(2, "usage: load WORKLOAD PORT PID CONCURRENCY SIZE SECONDS");
  struct options options = {
      .port = atoi(argv[2]),
      .pid = atoi(argv[3]),
      .concurrency = atoi(argv[4]),
      .size = atoi(argv[5]),
      .seconds = atof(argv[6]),
  };
  if (options.concurrency < 1) errx(2, "CONCURRENCY must be at least 1");
  if (options.size < 8 || options.size > MAX_MESSAGE) errx(2, "SIZE must be 8 to %d", MAX_MESSAGE);

  raise_descriptor_limit();
  // It repeats, so that a stream can run on from one message into the next.
  for (size_t i = 0; i < sizeof noise; i++) noise[i] = i < OFFSETS ? random() : noise[i - OFFSETS];
  for (size_t i = 0; i < sizeof WORKLOADS / sizeof *WORKLOADS; i++) {
    if (strcmp(argv[1], WORKLOADS[i].name) != 0) continue;
    WORKLOADS[i].run(&options);
    return 0;
  }
  errx(2, "there is no workload named %s", argv[1]);
}
