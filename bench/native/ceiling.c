// The least that a readiness-based echo server can do: a shared wait, then one read and one write
// a message.

#include <errno.h>
#include <stdbool.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "listener.h"

enum { MAX_EVENTS = 1024 };

static void watch(int epoll, int fd, uint32_t events) {
  struct epoll_event event = {.events = events, .data.fd = fd};
  CHECK(epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &event));
}

// Returns whether the connection is still open.
static bool echo(int fd, uint32_t events) {
  static char buffer[64 * 1024];
  for (;;) {
    ssize_t length = recv(fd, buffer, sizeof buffer, MSG_DONTWAIT);
    if (length <= 0) return length < 0 && errno == EAGAIN;
    // This blocks rather than write a part, but one message always fits the send buffer.
    if (send(fd, buffer, length, MSG_NOSIGNAL) != length) return false;
    // A short read has emptied the socket, unless the end of the stream came with the same edge.
    if ((size_t)length < sizeof buffer && events == EPOLLIN) return true;
  }
}

int main(void) {
  raise_descriptor_limit();
  int listener = listen_on_loopback();
  int epoll = CHECK(epoll_create1(0));
  watch(epoll, listener, EPOLLIN | EPOLLET);
  for (;;) {
    struct epoll_event events[MAX_EVENTS];
    int ready = epoll_wait(epoll, events, MAX_EVENTS, -1);
    if (ready < 0 && errno != EINTR) err(1, "epoll_wait");
    for (int i = 0; i < ready; i++) {
      int fd = events[i].data.fd;
      if (fd == listener) {
        while ((fd = accept(listener, NULL, NULL)) >= 0) {
          watch(epoll, fd, EPOLLIN | EPOLLRDHUP | EPOLLET);
        }
        if (errno != EAGAIN) err(1, "accept");
      } else if (!echo(fd, events[i].events)) {
        close(fd);
      }
    }
  }
}
