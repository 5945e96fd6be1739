// What the TCP workloads share.

#pragma once

#include <sys/epoll.h>

#include "load.h"

enum { MAX_EVENTS = 256 };

struct connection {
  int fd;
  // OpenSSL's state, in load-tls.
  void *tls;
  // What the server has yet to send back.
  const char *expected;
  size_t owed;
};

// How bytes travel on a connected socket: plain.c or tls.c. A failure ends the program.
void stream_open(struct connection *connection);
long stream_send(struct connection *connection, const char *bytes, size_t length);
long stream_receive(struct connection *connection, char *buffer, size_t size);
void stream_end(struct connection *connection);
void stream_close(struct connection *connection);

// Each connection has had one answer on return, so the server has accepted them all.
struct connection *establish(const struct options *options);
// Sends the next message.
void ask(struct connection *connection, const struct options *options);
void await_answer(struct connection *connection);
// Waits for the server to close each connection, so that none of its work spills into the next
// contestant's round.
void hang_up(struct connection *connections, int count);

// Level-triggered, so that a blocking read never blocks.
void watch(int epoll, int fd, void *data);
int await_events(int epoll, struct epoll_event *events);
