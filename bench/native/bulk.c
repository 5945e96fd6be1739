// Streams with more in flight than a socket takes at once. A round trip is a window of bytes that
// came back.

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#include "tcp.h"

enum { MEBIBYTE = 1024 * 1024, LONG_MESSAGE = 256 * 1024 };

struct flow {
  // Positions in the stream, whose bytes from any position on are `message(position)`.
  uint64_t sent, returned;
  // Where sending has to stop for now.
  uint64_t limit;
};

static void send_more(int fd, struct flow *flow) {
  size_t room = flow->limit - flow->sent;
  size_t length = room < MAX_MESSAGE ? room : MAX_MESSAGE;
  ssize_t sent = send(fd, message(flow->sent), length, MSG_NOSIGNAL | MSG_DONTWAIT);
  if (sent < 0 && errno != EAGAIN) err(1, "send");
  if (sent > 0) flow->sent += sent;
}

static size_t take_back(int fd, struct flow *flow) {
  static char buffer[MAX_MESSAGE];
  size_t length = received(recv(fd, buffer, sizeof buffer, 0));
  if (length == 0) errx(1, "the server closed before it had answered");
  if (length > flow->sent - flow->returned) errx(1, "the server sent more than it was sent");
  if (memcmp(buffer, message(flow->returned), length) != 0) errx(1, "the server sent wrong bytes");
  flow->returned += length;
  return length;
}

// A window that `slides` opens as bytes come back. Any other opens once all of them have.
static void run_windows(const struct options *options, size_t window, bool slides) {
  int count = options->concurrency;
  struct connection *connections = establish(options);
  struct flow flows[count];
  struct pollfd polled[count];
  // Each starts elsewhere, so that an answer on the wrong connection shows.
  for (int i = 0; i < count; i++) flows[i] = (struct flow){i * 1000, i * 1000, i * 1000};
  meter_start(options);
  size_t uncounted = 0;
  long finished;
  do {
    for (int i = 0; i < count; i++) {
      if (slides || flows[i].returned == flows[i].limit) flows[i].limit = flows[i].returned + window;
      bool has_room = flows[i].sent < flows[i].limit;
      polled[i] = (struct pollfd){connections[i].fd, POLLIN | (has_room ? POLLOUT : 0), 0};
    }
    if (CHECK(poll(polled, count, STALL_SECONDS * 1000)) == 0) stalled();
    for (int i = 0; i < count; i++) {
      if (polled[i].revents & POLLOUT) send_more(polled[i].fd, &flows[i]);
      if (polled[i].revents & ~POLLOUT) uncounted += take_back(polled[i].fd, &flows[i]);
    }
    finished = uncounted / window;
    uncounted %= window;
  } while (meter_count(finished));
  for (int i = 0; i < count; i++) {
    while (flows[i].returned < flows[i].sent) take_back(connections[i].fd, &flows[i]);
  }
  hang_up(connections, count);
  meter_print();
}

void run_bulk(const struct options *options) { run_windows(options, MEBIBYTE, true); }

void run_long(const struct options *options) { run_windows(options, LONG_MESSAGE, false); }
