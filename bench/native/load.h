#pragma once

#include <netinet/in.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "check.h"

// A server that owes an answer and is silent for this long has failed.
enum { STALL_SECONDS = 10 };
enum { MAX_MESSAGE = 64 * 1024 };

struct options {
  // The server's port on 127.0.0.1.
  int port;
  // The server's process, whose CPU time is read.
  int pid;
  // Connections, or datagrams in flight.
  int concurrency;
  // Bytes in a message.
  int size;
  double seconds;
};

// meter.c
void meter_start(const struct options *options);
// The same for one of several windows, which opens after `settle_seconds`.
void meter_start_slice(const struct options *options, double settle_seconds, double seconds);
// Counts finished round trips, and returns whether to start more.
bool meter_count(long round_trips);
// The same for one round trip that began when the one before it ended, keeping its duration.
bool meter_lap(void);
void meter_print(void);

// load.c
// The bytes of a message. They differ with its number, so a stale or misdirected answer shows.
const char *message(uint64_t number);
// Makes each message from here on whole lines of ASCII.
void use_lines(const struct options *options);
// A blocking socket, connected to the server from the address `source`.
int dial(int type, uint32_t source, int port);
// Ends the program if a receive timed out or failed.
long received(long result);
void stalled(void);

// The workloads.
void run_echo(const struct options *options);
void run_paced(const struct options *options);
void run_lines(const struct options *options);
void run_bulk(const struct options *options);
void run_long(const struct options *options);
void run_file(const struct options *options);
void run_http(const struct options *options);
void run_accept(const struct options *options);
void run_latency(const struct options *options);
void run_hold(const struct options *options);
void run_udp(const struct options *options);
void run_eventfd(const struct options *options);
