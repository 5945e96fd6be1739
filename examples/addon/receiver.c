// An addon that reads a stream socket in C, and waits with tidepoll.h.
//
//   receive(require('tidepoll/poll'), fd, (status, chunk) => { … })
//
// The callback gets each chunk with a status of 0. Its last call has no chunk, and 0 for the end of
// the stream or else a negative number. The socket may be closed in that call.

#ifdef _WIN32
#include <winsock2.h>
#define WOULD_BLOCK WSAEWOULDBLOCK
#define last_error() WSAGetLastError()
#else
#include <errno.h>
#include <sys/socket.h>
#define WOULD_BLOCK EAGAIN
#define last_error() errno
#endif

#include <tidepoll.h>

typedef struct {
  tidepoll_poll_t poll;
  int64_t fd;
  napi_env env;
  napi_ref callback;
} receiver_t;

// Also the clean-up hook, for a worker that ends in the middle of a stream.
static void destroy(void *data) {
  receiver_t *receiver = (receiver_t *)data;
  tidepoll_poll_close(&receiver->poll);
  napi_delete_reference(receiver->env, receiver->callback);
  free(receiver);
}

// The wait is level-triggered, so what one read leaves behind is reported again.
static void on_readable(tidepoll_poll_t *poll, int status, int events) {
  receiver_t *receiver = (receiver_t *)poll->data;
  napi_env env = receiver->env;
  char bytes[4096];
  int length = events & TIDEPOLL_READABLE ? (int)recv(receiver->fd, bytes, sizeof bytes, 0) : 0;
  if (length < 0) status = -last_error();
  if (status == -WOULD_BLOCK) return;

  napi_value callback, arguments[2], result;
  napi_get_reference_value(env, receiver->callback, &callback);
  napi_create_int32(env, status, &arguments[0]);
  if (length > 0) {
    napi_create_buffer_copy(env, length, bytes, NULL, &arguments[1]);
  } else {
    napi_remove_env_cleanup_hook(env, destroy, receiver);
    destroy(receiver);
  }
  napi_call_function(env, callback, callback, length > 0 ? 2 : 1, arguments, &result);
}

// Gives 0, or a negative errno.
static int start(napi_env env, napi_value module, napi_value fd, napi_value callback) {
  receiver_t *receiver = (receiver_t *)calloc(1, sizeof *receiver);
  if (receiver == NULL) return TIDEPOLL_ENOMEM;
  receiver->poll.data = receiver;
  receiver->env = env;
  napi_valuetype type;
  if (napi_get_value_int64(env, fd, &receiver->fd) != napi_ok ||
      napi_typeof(env, callback, &type) != napi_ok || type != napi_function ||
      napi_create_reference(env, callback, 1, &receiver->callback) != napi_ok) {
    free(receiver);
    return TIDEPOLL_EINVAL;
  }
  int status = tidepoll_poll_init(env, module, &receiver->poll, receiver->fd);
  if (status == 0) status = tidepoll_poll_start(&receiver->poll, TIDEPOLL_READABLE, on_readable);
  if (status == 0) napi_add_env_cleanup_hook(env, destroy, receiver);
  else destroy(receiver);
  return status;
}

static napi_value receive(napi_env env, napi_callback_info info) {
  size_t count = 3;
  napi_value arguments[3], status;
  napi_get_cb_info(env, info, &count, arguments, NULL, NULL);
  napi_create_int32(env, start(env, arguments[0], arguments[1], arguments[2]), &status);
  return status;
}

NAPI_MODULE_INIT() {
  napi_value function;
  napi_create_function(env, "receive", NAPI_AUTO_LENGTH, receive, NULL, &function);
  napi_set_named_property(env, exports, "receive", function);
  return exports;
}
