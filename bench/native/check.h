#pragma once

#include <err.h>
#include <sys/resource.h>

// Gives a system call's result, or ends the program with the call's text and its error.
#define CHECK(call) checked((call), #call)

static inline long checked(long result, const char *call) {
  if (result < 0) err(1, "%s", call);
  return result;
}

// Node.js and Bun do this for themselves.
static inline void raise_descriptor_limit(void) {
  struct rlimit limit;
  CHECK(getrlimit(RLIMIT_NOFILE, &limit));
  limit.rlim_cur = limit.rlim_max;
  CHECK(setrlimit(RLIMIT_NOFILE, &limit));
}
