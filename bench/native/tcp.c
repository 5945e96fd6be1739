// The TCP workloads. Each connection has one message in flight.

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#include "tcp.h"

// Below every server's listen backlog.
enum { CONNECT_BATCH = 128 };
// Closed connections linger in TIME_WAIT, and one source address would run out of ports.
enum { SOURCE_ADDRESSES = 64 };

static void open_connection(struct connection *connection, const struct options *options) {
  static uint32_t opened;
  uint32_t source = INADDR_LOOPBACK + opened++ % SOURCE_ADDRESSES;
  connection->fd = dial(SOCK_STREAM, source, options->port);
  stream_open(connection);
}

void ask(struct connection *connection, const struct options *options) {
  static uint64_t asked;
  connection->expected = message(asked++);
  connection->owed = options->size;
  long sent = stream_send(connection, connection->expected, connection->owed);
  if (sent != options->size) errx(1, "the server stopped reading");
}

// Reads once and checks what came. Returns false at the end of the stream.
static bool take(struct connection *connection) {
  // Longer than any message, so that a surplus byte shows and one read empties the socket.
  static char buffer[MAX_MESSAGE + 1];
  size_t length = stream_receive(connection, buffer, sizeof buffer);
  if (length == 0 && connection->owed > 0) errx(1, "the server closed before it had answered");
  if (length > connection->owed) errx(1, "the server sent more than it was sent");
  if (memcmp(buffer, connection->expected, length) != 0) errx(1, "the server sent wrong bytes");
  connection->expected += length;
  connection->owed -= length;
  return length > 0;
}

void await_answer(struct connection *connection) {
  while (connection->owed > 0) take(connection);
}

static struct connection *allocate(int count) {
  struct connection *connections = calloc(count, sizeof *connections);
  if (connections == NULL) err(1, "calloc");
  return connections;
}

struct connection *establish(const struct options *options) {
  int count = options->concurrency;
  struct connection *connections = allocate(count);
  for (int first = 0; first < count; first += CONNECT_BATCH) {
    int end = first + CONNECT_BATCH < count ? first + CONNECT_BATCH : count;
    for (int i = first; i < end; i++) {
      open_connection(&connections[i], options);
      ask(&connections[i], options);
    }
    for (int i = first; i < end; i++) await_answer(&connections[i]);
  }
  return connections;
}

void hang_up(struct connection *connections, int count) {
  for (int i = 0; i < count; i++) {
    await_answer(&connections[i]);
    stream_end(&connections[i]);
  }
  for (int i = 0; i < count; i++) {
    take(&connections[i]);
    stream_close(&connections[i]);
  }
  free(connections);
}

void watch(int epoll, int fd, void *data) {
  struct epoll_event event = {.events = EPOLLIN, .data.ptr = data};
  CHECK(epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &event));
}

int await_events(int epoll, struct epoll_event *events) {
  int ready = CHECK(epoll_wait(epoll, events, MAX_EVENTS, STALL_SECONDS * 1000));
  if (ready == 0) stalled();
  return ready;
}

void run_echo(const struct options *options) {
  struct connection *connections = establish(options);
  int epoll = CHECK(epoll_create1(0));
  for (int i = 0; i < options->concurrency; i++) {
    watch(epoll, connections[i].fd, &connections[i]);
    ask(&connections[i], options);
  }
  meter_start(options);
  long finished;
  do {
    struct epoll_event events[MAX_EVENTS];
    int ready = await_events(epoll, events);
    finished = 0;
    for (int i = 0; i < ready; i++) {
      struct connection *connection = events[i].data.ptr;
      take(connection);
      if (connection->owed > 0) continue;
      finished++;
      ask(connection, options);
    }
  } while (meter_count(finished));
  hang_up(connections, options->concurrency);
  meter_print();
}

// As echo, but each message is several lines of text.
void run_lines(const struct options *options) {
  use_lines(options);
  run_echo(options);
}

// A round trip is: connect, one echo, half-close, and the server's close.
void run_accept(const struct options *options) {
  struct connection *connections = allocate(options->concurrency);
  int epoll = CHECK(epoll_create1(0));
  int open = options->concurrency;
  for (int i = 0; i < open; i++) {
    open_connection(&connections[i], options);
    ask(&connections[i], options);
    watch(epoll, connections[i].fd, &connections[i]);
  }
  meter_start(options);
  while (open > 0) {
    struct epoll_event events[MAX_EVENTS];
    int ready = await_events(epoll, events);
    for (int i = 0; i < ready; i++) {
      struct connection *connection = events[i].data.ptr;
      if (take(connection)) {
        if (connection->owed == 0) stream_end(connection);
        continue;
      }
      stream_close(connection);
      if (meter_count(1)) {
        open_connection(connection, options);
        ask(connection, options);
        watch(epoll, connection->fd, connection);
      } else {
        open--;
      }
    }
  }
  free(connections);
  meter_print();
}

void run_latency(const struct options *options) {
  struct connection *connection = establish(options);
  meter_start(options);
  do {
    ask(connection, options);
    await_answer(connection);
  } while (meter_lap());
  hang_up(connection, options->concurrency);
  meter_print();
}

// Keeps connections idle until standard input ends, then checks that they all still answer.
void run_hold(const struct options *options) {
  struct connection *connections = establish(options);
  puts("holding");
  fflush(stdout);
  while (getchar() != EOF) continue;
  for (int i = 0; i < options->concurrency; i++) ask(&connections[i], options);
  hang_up(connections, options->concurrency);
}
