// Preloaded, this makes a pseudo-terminal pass for a UART with a loopback plug: DTR drives DSR and
// DCD, and RTS drives CTS. It also has the waits of a real driver, for as long as `uart_hold` says.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <termios.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(name) *)dlsym(RTLD_NEXT, #name))

// The two C libraries declare `ioctl` differently in <sys/ioctl.h>.
#ifdef __GLIBC__
typedef unsigned long request_t;
#else
typedef int request_t;
#endif

static atomic_int outputs = TIOCM_DTR | TIOCM_RTS, breaking, unsent, held, waiting, rings, gone;

/// Sets how many bytes the driver's queue has.
void uart_queue(int count) { unsent = count; }
/// While this is on, a drain and the last close wait.
void uart_hold(int on) { held = on; }
/// How many calls wait now.
int uart_waiting(void) { return waiting; }
int uart_breaking(void) { return breaking; }
/// A pulse on RI, too short to show in anything but the driver's count.
void uart_ring(void) { rings++; }
/// From now on the lines cannot be read, as after a hang-up.
void uart_unplug(void) { gone = 1; }

/// The device number of a pty's slave, or 0.
static dev_t line_of(int fd) {
  struct stat status;
  int is_slave = fstat(fd, &status) == 0 && S_ISCHR(status.st_mode) && major(status.st_rdev) == 136;
  return is_slave ? status.st_rdev : 0;
}

static void wait_for_hardware(void) {
  waiting++;
  // Only the JavaScript thread ends a hold, so a wait on that thread would last for good.
  for (int turns = 0; held; turns++) {
    if (turns == 20000) abort();
    usleep(1000);
  }
  waiting--;
}

int ioctl(int fd, request_t request, ...) {
  va_list rest;
  va_start(rest, request);
  int *argument = va_arg(rest, int *);
  va_end(rest);
  if (!line_of(fd) || !isatty(fd)) return REAL(ioctl)(fd, request, argument);
  switch (request) {
    case TIOCGICOUNT:
      // `struct serial_icounter_struct` has 20 integers, of which the third is for RI.
      memset(argument, 0, 20 * sizeof(int));
      argument[2] = rings;
      return 0;
    case TIOCMGET:
      if (gone) return errno = EIO, -1;
      *argument = outputs | (outputs & TIOCM_DTR ? TIOCM_DSR | TIOCM_CD : 0) |
                  (outputs & TIOCM_RTS ? TIOCM_CTS : 0);
      return 0;
    case TIOCMSET:
      outputs = *argument & (TIOCM_DTR | TIOCM_RTS);
      return 0;
    case TIOCSBRK:
    case TIOCCBRK:
      breaking = request == TIOCSBRK;
      return 0;
    case TIOCOUTQ:
      *argument = unsent;
      return 0;
    default:
      return REAL(ioctl)(fd, request, argument);
  }
}

int tcdrain(int fd) {
  wait_for_hardware();
  return REAL(tcdrain)(fd);
}

int tcflush(int fd, int queues) {
  unsent = 0;
  return REAL(tcflush)(fd, queues);
}

int close(int fd) {
  dev_t line = held ? line_of(fd) : 0;
  int copies = 0;
  for (int other = 0; line && other < 256; other++) copies += line_of(other) == line;
  if (copies == 1) wait_for_hardware();
  return REAL(close)(fd);
}
