// The connections of `load`: bare TCP.

#include <sys/socket.h>
#include <unistd.h>

#include "tcp.h"

void stream_open(struct connection *connection) { (void)connection; }

long stream_send(struct connection *connection, const char *bytes, size_t length) {
  return CHECK(send(connection->fd, bytes, length, MSG_NOSIGNAL));
}

long stream_receive(struct connection *connection, char *buffer, size_t size) {
  return received(recv(connection->fd, buffer, size, 0));
}

void stream_end(struct connection *connection) { CHECK(shutdown(connection->fd, SHUT_WR)); }

void stream_close(struct connection *connection) { close(connection->fd); }
