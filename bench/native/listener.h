// What the servers in C share.

#pragma once

#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <stdio.h>

#include "check.h"

// A non-blocking listener on a free port, which it announces.
static inline int listen_on_loopback(void) {
  int listener = CHECK(socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0));
  // Accepted sockets inherit the option.
  CHECK(setsockopt(listener, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int)));
  struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
  socklen_t size = sizeof address;
  CHECK(bind(listener, (struct sockaddr *)&address, size));
  CHECK(listen(listener, SOMAXCONN));
  CHECK(getsockname(listener, (struct sockaddr *)&address, &size));
  printf("listening on port %d\n", ntohs(address.sin_port));
  fflush(stdout);
  return listener;
}
