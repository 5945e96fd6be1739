/*
 * tidepoll.h: libuv's uv_poll_t over Node-API, for addons that run on Node.js, Bun and Deno.
 *
 * It is C99 and C++11, needs Node-API 5, and has nothing to link: each function calls the class
 * `Poll` of tidepoll/poll, which has the rules. See docs/wrap-a-c-library.md.
 *
 * Call the functions on the thread of `env`, wherever JavaScript may be called: in a function of
 * the addon, a callback, a finalizer or a clean-up hook. Code that libuv calls directly has to open
 * a callback scope first. They throw nothing, and an exception that is pending stays pending.
 * For Deno, add a clean-up hook that closes a handle before `init`, or in the same call as it.
 *
 * For another language, compile this file as C with TIDEPOLL_API defined as nothing. The functions
 * then have external linkage.
 */

#ifndef TIDEPOLL_H
#define TIDEPOLL_H

#include <node_api.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#ifndef TIDEPOLL_API
#define TIDEPOLL_API static inline
#endif

/* The errors have libuv's numbers, which on Windows are its own (uv/errno.h). */
#ifdef _WIN32
#define TIDEPOLL_EBADF (-4083)
#define TIDEPOLL_ECANCELED (-4081)
#define TIDEPOLL_EINVAL (-4071)
#define TIDEPOLL_ENOMEM (-4057)
#define TIDEPOLL_ENOTSUP (-4049)
#else
#include <errno.h>
#define TIDEPOLL_EBADF (-EBADF)
#define TIDEPOLL_ECANCELED (-ECANCELED)
#define TIDEPOLL_EINVAL (-EINVAL)
#define TIDEPOLL_ENOMEM (-ENOMEM)
#define TIDEPOLL_ENOTSUP (-ENOTSUP)
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* The values are libuv's. */
enum tidepoll_poll_event {
  TIDEPOLL_READABLE = 1,
  TIDEPOLL_WRITABLE = 2,
  TIDEPOLL_DISCONNECT = 4,
  TIDEPOLL_PRIORITIZED = 8
};

/* It must not move between `init` and `close`. One that is all zeroes counts as closed. */
typedef struct tidepoll_poll_s {
  /* Yours. No function reads or changes it. */
  void *data;
  struct tidepoll__state *private_state;
} tidepoll_poll_t;

/*
 * `status` is 0, or a negative errno after which the handle is stopped. A handle scope and a
 * callback scope are open. An exception that the callback leaves pending is uncaught.
 */
typedef void (*tidepoll_poll_cb)(tidepoll_poll_t *poll, int status, int events);

/*
 * Makes a handle for `fd` (on Windows, a SOCKET), and makes that non-blocking. `module` is the value
 * of require('tidepoll/poll'). Returns 0, or a negative errno, and then there is nothing to close.
 */
TIDEPOLL_API int tidepoll_poll_init(napi_env env, napi_value module, tidepoll_poll_t *poll,
                                    int64_t fd);

/*
 * Calls `callback` for as long as the descriptor has any of `events`, in place of what an earlier
 * call asked for. Returns 0, or a negative errno, and then nothing has changed.
 */
TIDEPOLL_API int tidepoll_poll_start(tidepoll_poll_t *poll, int events, tidepoll_poll_cb callback);

/* No callback follows, and the descriptor may be closed. Returns 0 or a negative errno. */
TIDEPOLL_API int tidepoll_poll_stop(tidepoll_poll_t *poll);

/*
 * Stops for good. Then `poll` may be freed and the descriptor closed, in the callback too. It must
 * come before `poll` is freed, and closing again does nothing. The end of the environment, as when
 * a worker is terminated, closes the handles that are left.
 */
TIDEPOLL_API void tidepoll_poll_close(tidepoll_poll_t *poll);

/* Lets the process end while the handle is started. */
TIDEPOLL_API void tidepoll_poll_unref(tidepoll_poll_t *poll);

/* Undoes tidepoll_poll_unref. */
TIDEPOLL_API void tidepoll_poll_ref(tidepoll_poll_t *poll);

/* The rest is the implementation. */

/*
 * What the JavaScript callback points to. It is apart from the handle, because a close cannot
 * always reach JavaScript, and the handle may be freed straight after.
 */
struct tidepoll__state {
  napi_env env;
  /* NULL once it has been closed. */
  tidepoll_poll_t *poll;
  tidepoll_poll_cb callback;
  napi_ref object;
  napi_ref function;
  /* The handle and the function. Hosts differ in which of them goes first at their end. */
  int owners;
};

/* The time during which a function of this file calls JavaScript. */
struct tidepoll__scope {
  napi_env env;
  napi_handle_scope handles;
  /* Node-API refuses calls while an exception is pending, so the caller's is set aside. */
  napi_value set_aside;
};

static inline napi_value tidepoll__take_exception(napi_env env) {
  bool pending = false;
  napi_value exception = NULL;
  napi_is_exception_pending(env, &pending);
  if (pending) napi_get_and_clear_last_exception(env, &exception);
  return exception;
}

static inline int tidepoll__errno_of(napi_env env, napi_value error) {
  napi_value field;
  int32_t number = 0;
  char code[32] = "";
  if (napi_get_named_property(env, error, "errno", &field) == napi_ok) {
    napi_get_value_int32(env, field, &number);
  }
  if (napi_get_named_property(env, error, "code", &field) == napi_ok) {
    napi_get_value_string_utf8(env, field, code, sizeof code, NULL);
  }
  tidepoll__take_exception(env);
  if (number < 0) return number;
  if (strcmp(code, "ERR_TIDEPOLL_CLOSED") == 0) return TIDEPOLL_ECANCELED;
  if (strcmp(code, "ERR_TIDEPOLL_UNAVAILABLE") == 0) return TIDEPOLL_ENOTSUP;
  if (strcmp(code, "ERR_TIDEPOLL_ADDON") == 0) return TIDEPOLL_ENOTSUP;
  return TIDEPOLL_EINVAL;
}

static inline bool tidepoll__enter(struct tidepoll__scope *scope, napi_env env) {
  scope->env = env;
  if (napi_open_handle_scope(env, &scope->handles) != napi_ok) return false;
  scope->set_aside = tidepoll__take_exception(env);
  return true;
}

/* Gives `status`, unless JavaScript has thrown an error that says more. */
static inline int tidepoll__leave(struct tidepoll__scope *scope, int status) {
  napi_value thrown = tidepoll__take_exception(scope->env);
  if (thrown != NULL) status = tidepoll__errno_of(scope->env, thrown);
  if (scope->set_aside != NULL) napi_throw(scope->env, scope->set_aside);
  napi_close_handle_scope(scope->env, scope->handles);
  return status;
}

/* Calls a method of the Poll with `events` and the callback. Only `start` looks at those. */
static inline int tidepoll__call(tidepoll_poll_t *poll, const char *name, int events) {
  struct tidepoll__state *state = poll == NULL ? NULL : poll->private_state;
  struct tidepoll__scope scope;
  napi_value object, method, arguments[2], result;
  bool called;
  if (state == NULL) return TIDEPOLL_EINVAL;
  if (!tidepoll__enter(&scope, state->env)) return TIDEPOLL_ECANCELED;
  called = napi_get_reference_value(scope.env, state->object, &object) == napi_ok &&
           napi_get_named_property(scope.env, object, name, &method) == napi_ok &&
           napi_create_int32(scope.env, events, &arguments[0]) == napi_ok &&
           napi_get_reference_value(scope.env, state->function, &arguments[1]) == napi_ok &&
           napi_call_function(scope.env, object, method, 2, arguments, &result) == napi_ok;
  return tidepoll__leave(&scope, called ? 0 : TIDEPOLL_ECANCELED);
}

static inline void tidepoll__disown(struct tidepoll__state *state) {
  if (--state->owners == 0) free(state);
}

/* With NAPI_EXPERIMENTAL, a finalizer's environment has a type of its own, hence the cast below. */
static inline void tidepoll__on_collected(napi_env env, void *state, void *hint) {
  (void)env;
  (void)hint;
  tidepoll__disown((struct tidepoll__state *)state);
}

#ifdef NODE_API_EXPERIMENTAL_HAS_POST_FINALIZER
#define TIDEPOLL__FINALIZER ((node_api_nogc_finalize)tidepoll__on_collected)
#else
#define TIDEPOLL__FINALIZER tidepoll__on_collected
#endif

/* Parts the state from its handle. This is also the environment's clean-up hook. */
static inline void tidepoll__detach(void *data) {
  struct tidepoll__state *state = (struct tidepoll__state *)data;
  state->poll->private_state = NULL;
  state->poll = NULL;
  if (state->object != NULL) napi_delete_reference(state->env, state->object);
  if (state->function != NULL) napi_delete_reference(state->env, state->function);
  tidepoll__disown(state);
}

/*
 * Deno 2.9 gives a clean-up hook no handle scope, cannot open one there, and aborts at the first
 * value. Hooks run youngest first. So this one is made younger than one that the addon adds just
 * after `init`, whose close then finds nothing left to do.
 */
static inline void tidepoll__renew_hook(struct tidepoll__state *state) {
  napi_remove_env_cleanup_hook(state->env, tidepoll__detach, state);
  napi_add_env_cleanup_hook(state->env, tidepoll__detach, state);
}

/* The Poll's callback. With no arguments it is the microtask that follows `init`. */
static inline napi_value tidepoll__on_event(napi_env env, napi_callback_info info) {
  size_t count = 2;
  napi_value arguments[2];
  void *data;
  int32_t events = 0;
  struct tidepoll__state *state;
  if (napi_get_cb_info(env, info, &count, arguments, NULL, &data) != napi_ok) return NULL;
  state = (struct tidepoll__state *)data;
  if (state->poll == NULL) return NULL;
  if (count == 0) {
    tidepoll__renew_hook(state);
    return NULL;
  }
  napi_get_value_int32(env, arguments[1], &events);
  state->callback(state->poll, events == 0 ? tidepoll__errno_of(env, arguments[0]) : 0, events);
  return NULL;
}

static inline bool tidepoll__queue_microtask(napi_env env, napi_value function) {
  napi_value global, queue, result;
  return napi_get_global(env, &global) == napi_ok &&
         napi_get_named_property(env, global, "queueMicrotask", &queue) == napi_ok &&
         napi_call_function(env, global, queue, 1, &function, &result) == napi_ok;
}

static inline int tidepoll__attach(napi_env env, napi_value object, tidepoll_poll_t *poll) {
  struct tidepoll__state *state = (struct tidepoll__state *)calloc(1, sizeof *state);
  napi_value function;
  if (state == NULL) return TIDEPOLL_ENOMEM;
  state->env = env;
  state->poll = poll;
  state->owners = 1;
  poll->private_state = state;
  if (napi_create_function(env, "tidepoll_poll_cb", NAPI_AUTO_LENGTH, tidepoll__on_event, state,
                           &function) == napi_ok &&
      napi_add_finalizer(env, function, state, TIDEPOLL__FINALIZER, NULL, NULL) == napi_ok) {
    state->owners++;
    if (napi_create_reference(env, object, 1, &state->object) == napi_ok &&
        napi_create_reference(env, function, 1, &state->function) == napi_ok &&
        tidepoll__queue_microtask(env, function) &&
        napi_add_env_cleanup_hook(env, tidepoll__detach, state) == napi_ok) {
      return 0;
    }
  }
  tidepoll__detach(state);
  return TIDEPOLL_ECANCELED;
}

TIDEPOLL_API int tidepoll_poll_init(napi_env env, napi_value module, tidepoll_poll_t *poll,
                                    int64_t fd) {
  struct tidepoll__scope scope;
  napi_value constructor, number, object;
  napi_valuetype type;
  bool made;
  if (poll == NULL) return TIDEPOLL_EINVAL;
  poll->private_state = NULL;
  if (env == NULL || module == NULL) return TIDEPOLL_EINVAL;
  if (fd < 0 || fd > INT32_MAX) return TIDEPOLL_EBADF;
  if (!tidepoll__enter(&scope, env)) return TIDEPOLL_ECANCELED;
  made = napi_get_named_property(env, module, "Poll", &constructor) == napi_ok &&
         napi_typeof(env, constructor, &type) == napi_ok && type == napi_function &&
         napi_create_int64(env, fd, &number) == napi_ok &&
         napi_new_instance(env, constructor, 1, &number, &object) == napi_ok;
  return tidepoll__leave(&scope, made ? tidepoll__attach(env, object, poll) : TIDEPOLL_EINVAL);
}

TIDEPOLL_API int tidepoll_poll_start(tidepoll_poll_t *poll, int events, tidepoll_poll_cb callback) {
  int status = callback == NULL ? TIDEPOLL_EINVAL : tidepoll__call(poll, "start", events);
  if (status == 0) poll->private_state->callback = callback;
  return status;
}

TIDEPOLL_API int tidepoll_poll_stop(tidepoll_poll_t *poll) {
  return tidepoll__call(poll, "stop", 0);
}

TIDEPOLL_API void tidepoll_poll_close(tidepoll_poll_t *poll) {
  struct tidepoll__state *state = poll == NULL ? NULL : poll->private_state;
  if (state == NULL) return;
  tidepoll__call(poll, "close", 0);
  napi_remove_env_cleanup_hook(state->env, tidepoll__detach, state);
  tidepoll__detach(state);
}

TIDEPOLL_API void tidepoll_poll_unref(tidepoll_poll_t *poll) { tidepoll__call(poll, "unref", 0); }

TIDEPOLL_API void tidepoll_poll_ref(tidepoll_poll_t *poll) { tidepoll__call(poll, "ref", 0); }

#ifdef __cplusplus
}
#endif

#endif
