// Keeps a window of datagrams in flight. The window fits a default receive buffer, so a loss on
// loopback is the server's fault.

#include <string.h>
#include <sys/socket.h>

#include "load.h"

enum { MAX_WINDOW = 128, MAX_DATAGRAM = 1024, BATCH = 32 };

// A datagram starts with its number, since answers may come in any order. The number's remainder
// is its slot in the window.
static uint64_t in_flight[MAX_WINDOW];
static char buffers[BATCH][MAX_DATAGRAM + 1];
static struct iovec vectors[BATCH];
static struct mmsghdr headers[BATCH];

static void fill(int index, uint64_t number, int size) {
  in_flight[number % MAX_WINDOW] = number;
  memcpy(buffers[index], &number, sizeof number);
  memcpy(buffers[index] + sizeof number, message(number), size - sizeof number);
  vectors[index].iov_len = size;
}

static void send_batch(int fd, int count) {
  for (int sent = 0; sent < count;) sent += CHECK(sendmmsg(fd, headers + sent, count - sent, 0));
}

// Checks each answer, and leaves the datagram that follows it in the same buffer.
static int receive_batch(int fd, int size) {
  for (int i = 0; i < BATCH; i++) vectors[i].iov_len = sizeof buffers[i];
  int count = received(recvmmsg(fd, headers, BATCH, MSG_WAITFORONE, NULL));
  for (int i = 0; i < count; i++) {
    uint64_t number;
    memcpy(&number, buffers[i], sizeof number);
    if (headers[i].msg_len != (unsigned)size || in_flight[number % MAX_WINDOW] != number ||
        memcmp(buffers[i] + sizeof number, message(number), size - sizeof number) != 0) {
      errx(1, "the server sent wrong bytes");
    }
    fill(i, number + MAX_WINDOW, size);
  }
  return count;
}

void run_udp(const struct options *options) {
  if (options->concurrency > MAX_WINDOW || options->size > MAX_DATAGRAM) {
    errx(2, "udp takes at most %d datagrams of %d bytes", MAX_WINDOW, MAX_DATAGRAM);
  }
  int fd = dial(SOCK_DGRAM, INADDR_LOOPBACK, options->port);
  for (int i = 0; i < BATCH; i++) {
    vectors[i].iov_base = buffers[i];
    headers[i].msg_hdr = (struct msghdr){.msg_iov = &vectors[i], .msg_iovlen = 1};
  }
  for (int slot = 0; slot < options->concurrency; slot++) {
    fill(0, slot, options->size);
    send_batch(fd, 1);
  }
  meter_start(options);
  for (int owed = options->concurrency; owed > 0;) {
    int count = receive_batch(fd, options->size);
    if (meter_count(count)) {
      send_batch(fd, count);
    } else {
      owed -= count;
    }
  }
  meter_print();
}
