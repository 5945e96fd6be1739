// The least that an addon can do to serve from JavaScript on the host's event loop. A message costs
// one wait on a `uv_poll_t`, one read, one call into JavaScript and one write.

#include <errno.h>
#include <node_api.h>
#include <stdlib.h>
#include <unistd.h>
#include <uv.h>

#include "listener.h"

// Node-API and libuv both give 0 for success.
#define MUST(call) \
  if ((call) != 0) errx(1, "%s failed", #call)

static napi_env env;
static uv_loop_t *loop;
static napi_ref on_message;
static char buffer[64 * 1024];

static void watch(int fd, uv_poll_cb on_ready) {
  uv_poll_t *poll = malloc(sizeof *poll);
  if (poll == NULL) err(1, "malloc");
  MUST(uv_poll_init(loop, poll, fd));
  poll->data = (void *)(intptr_t)fd;
  MUST(uv_poll_start(poll, UV_READABLE, on_ready));
}

static void free_handle(uv_handle_t *handle) { free(handle); }

static void call_javascript(int fd, int length) {
  napi_handle_scope scope;
  napi_value callback, arguments[2], result;
  MUST(napi_open_handle_scope(env, &scope));
  MUST(napi_get_reference_value(env, on_message, &callback));
  MUST(napi_create_int32(env, fd, &arguments[0]));
  MUST(napi_create_int32(env, length, &arguments[1]));
  MUST(napi_make_callback(env, NULL, callback, callback, 2, arguments, &result));
  MUST(napi_close_handle_scope(env, scope));
}

// The wait is level-triggered, so what one read leaves behind is reported again.
static void on_readable(uv_poll_t *poll, int status, int events) {
  (void)events;
  int fd = (intptr_t)poll->data;
  ssize_t length = status < 0 ? 0 : recv(fd, buffer, sizeof buffer, 0);
  if (length > 0) {
    call_javascript(fd, length);
  } else if (length == 0 || errno != EAGAIN) {
    uv_close((uv_handle_t *)poll, free_handle);
    close(fd);
  }
}

static void on_connection(uv_poll_t *poll, int status, int events) {
  (void)events;
  MUST(status);
  int fd;
  while ((fd = accept((intptr_t)poll->data, NULL, NULL)) >= 0) watch(fd, on_readable);
  if (errno != EAGAIN) err(1, "accept");
}

// serve((fd, length) => …) calls back for each read, whose bytes stay in `buffer`.
static napi_value serve(napi_env env, napi_callback_info info) {
  napi_value callback;
  MUST(napi_get_cb_info(env, info, &(size_t){1}, &callback, NULL, NULL));
  MUST(napi_create_reference(env, callback, 1, &on_message));
  watch(listen_on_loopback(), on_connection);
  return NULL;
}

// reply(fd, length) sends the start of `buffer`.
static napi_value reply(napi_env env, napi_callback_info info) {
  napi_value arguments[2];
  int32_t fd, length;
  MUST(napi_get_cb_info(env, info, &(size_t){2}, arguments, NULL, NULL));
  MUST(napi_get_value_int32(env, arguments[0], &fd));
  MUST(napi_get_value_int32(env, arguments[1], &length));
  // One message always fits the send buffer. Otherwise the generator finds its connection closed.
  if (send(fd, buffer, length, MSG_NOSIGNAL) != length) shutdown(fd, SHUT_RDWR);
  return NULL;
}

static napi_value initialize(napi_env host, napi_value exports) {
  env = host;
  MUST(napi_get_uv_event_loop(env, &loop));
  napi_property_descriptor functions[] = {
      {.utf8name = "serve", .method = serve},
      {.utf8name = "reply", .method = reply},
  };
  MUST(napi_define_properties(env, exports, 2, functions));
  return exports;
}

NAPI_MODULE(bare, initialize)
