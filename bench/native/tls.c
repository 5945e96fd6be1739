// The connections of `load-tls`: TLS from OpenSSL. The server's certificate is not checked.

#include <errno.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <signal.h>
#include <sys/socket.h>
#include <unistd.h>

#include "tcp.h"

static void fail(const char *step) {
  if (errno == EAGAIN) stalled();
  ERR_print_errors_fp(stderr);
  errx(1, "the TLS %s failed", step);
}

static SSL_CTX *make_context(void) {
  SSL_CTX *context = SSL_CTX_new(TLS_client_method());
  if (context == NULL) fail("setup");
  // Otherwise a record's header costs a system call of its own.
  SSL_CTX_set_read_ahead(context, 1);
  // OpenSSL writes without MSG_NOSIGNAL.
  signal(SIGPIPE, SIG_IGN);
  return context;
}

void stream_open(struct connection *connection) {
  static SSL_CTX *context;
  if (context == NULL) context = make_context();
  SSL *tls = connection->tls = SSL_new(context);
  if (tls == NULL || !SSL_set_fd(tls, connection->fd) || SSL_connect(tls) != 1) fail("handshake");
}

long stream_send(struct connection *connection, const char *bytes, size_t length) {
  int sent = SSL_write(connection->tls, bytes, length);
  if (sent <= 0) fail("write");
  return sent;
}

long stream_receive(struct connection *connection, char *buffer, size_t size) {
  size_t length = 0;
  // epoll does not know of the records that OpenSSL has read ahead.
  do {
    int count = SSL_read(connection->tls, buffer + length, size - length);
    if (count > 0) length += count;
    else if (SSL_get_error(connection->tls, count) == SSL_ERROR_ZERO_RETURN) break;
    else fail("read");
  } while (length < size && SSL_has_pending(connection->tls));
  return length;
}

void stream_end(struct connection *connection) {
  if (SSL_shutdown(connection->tls) < 0) fail("shutdown");
}

void stream_close(struct connection *connection) {
  SSL_free(connection->tls);
  close(connection->fd);
}
