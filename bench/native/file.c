// Downloads. A round trip is a connection on which the server sends one whole file and closes.
// Each four bytes of the file hold their own index.

#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "load.h"

enum { FILE_SIZE = 16 * 1024 * 1024 };

// Reads once and checks what came. Returns false at the end of the stream.
static bool take(int fd, const char *file, size_t *position) {
  static char buffer[4 * MAX_MESSAGE];
  size_t length = received(recv(fd, buffer, sizeof buffer, 0));
  if (length == 0 && *position < FILE_SIZE) errx(1, "the server closed before it had answered");
  if (length > FILE_SIZE - *position) errx(1, "the server sent more than the file");
  if (memcmp(buffer, file + *position, length) != 0) errx(1, "the server sent wrong bytes");
  *position += length;
  return length > 0;
}

void run_file(const struct options *options) {
  uint32_t *file = malloc(FILE_SIZE);
  if (file == NULL) err(1, "malloc");
  for (size_t i = 0; i < FILE_SIZE / sizeof *file; i++) file[i] = i;
  int count = options->concurrency, open = count;
  struct pollfd polled[count];
  size_t positions[count];
  for (int i = 0; i < count; i++) {
    polled[i] = (struct pollfd){dial(SOCK_STREAM, INADDR_LOOPBACK, options->port), POLLIN, 0};
    positions[i] = 0;
  }
  meter_start(options);
  while (open > 0) {
    if (CHECK(poll(polled, count, STALL_SECONDS * 1000)) == 0) stalled();
    for (int i = 0; i < count; i++) {
      if (polled[i].revents == 0 || take(polled[i].fd, (char *)file, &positions[i])) continue;
      close(polled[i].fd);
      positions[i] = 0;
      polled[i].fd = meter_count(1) ? dial(SOCK_STREAM, INADDR_LOOPBACK, options->port) : -1;
      if (polled[i].fd < 0) open--;
    }
  }
  free(file);
  meter_print();
}
