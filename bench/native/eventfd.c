// Ping-pong over two inherited eventfds: the server reads a number from one and writes it to the
// other.

#include <poll.h>
#include <sys/eventfd.h>

#include "load.h"

enum { PING = 3, PONG = 4 };

void run_eventfd(const struct options *options) {
  meter_start(options);
  eventfd_t number = 0, answer;
  do {
    CHECK(eventfd_write(PING, ++number));
    struct pollfd pong = {.fd = PONG, .events = POLLIN};
    CHECK(poll(&pong, 1, STALL_SECONDS * 1000));
    // After a timeout this finds nothing, which is reported as a stall.
    received(eventfd_read(PONG, &answer));
    if (answer != number) errx(1, "the server sent wrong bytes");
  } while (meter_lap());
  meter_print();
}
