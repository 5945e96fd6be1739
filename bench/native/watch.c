// watch(fd, callback, module) calls JavaScript whenever `fd` is readable. It waits on a `uv_poll_t`,
// or with WITH_TIDEPOLL on a `tidepoll_poll_t`.

#include <err.h>
#include <node_api.h>

// Node-API, libuv and tidepoll.h all give 0 for success.
#define MUST(call) \
  if ((call) != 0) errx(1, "%s failed", #call)

static napi_env env;
static napi_ref on_event;

#ifdef WITH_TIDEPOLL
#include <tidepoll.h>

// The scopes are open already.
static void on_readable(tidepoll_poll_t *poll, int status, int events) {
  (void)poll;
  napi_value callback, argument, result;
  MUST(status);
  MUST(napi_get_reference_value(env, on_event, &callback));
  MUST(napi_create_int32(env, events, &argument));
  MUST(napi_call_function(env, callback, callback, 1, &argument, &result));
}

static void start(int fd, napi_value module) {
  static tidepoll_poll_t poll;
  MUST(tidepoll_poll_init(env, module, &poll, fd));
  MUST(tidepoll_poll_start(&poll, TIDEPOLL_READABLE, on_readable));
}
#else
#include <uv.h>

static void on_readable(uv_poll_t *poll, int status, int events) {
  (void)poll;
  napi_handle_scope scope;
  napi_value callback, argument, result;
  MUST(status);
  MUST(napi_open_handle_scope(env, &scope));
  MUST(napi_get_reference_value(env, on_event, &callback));
  MUST(napi_create_int32(env, events, &argument));
  MUST(napi_make_callback(env, NULL, callback, callback, 1, &argument, &result));
  MUST(napi_close_handle_scope(env, scope));
}

static void start(int fd, napi_value module) {
  (void)module;
  static uv_poll_t poll;
  uv_loop_t *loop;
  MUST(napi_get_uv_event_loop(env, &loop));
  MUST(uv_poll_init(loop, &poll, fd));
  MUST(uv_poll_start(&poll, UV_READABLE, on_readable));
}
#endif

static napi_value watch(napi_env host, napi_callback_info info) {
  napi_value arguments[3];
  int32_t fd;
  env = host;
  MUST(napi_get_cb_info(env, info, &(size_t){3}, arguments, NULL, NULL));
  MUST(napi_get_value_int32(env, arguments[0], &fd));
  MUST(napi_create_reference(env, arguments[1], 1, &on_event));
  start(fd, arguments[2]);
  return NULL;
}

static napi_value initialize(napi_env host, napi_value exports) {
  napi_property_descriptor function = {.utf8name = "watch", .method = watch};
  MUST(napi_define_properties(host, exports, 1, &function));
  return exports;
}

NAPI_MODULE(watch, initialize)
