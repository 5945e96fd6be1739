// Each function of tidepoll.h as a function for JavaScript. A handle is an index.

#include <tidepoll.h>

enum { CAPACITY = 64 };

typedef struct {
  napi_env env;
  napi_ref on_event;
  tidepoll_poll_t *polls[CAPACITY];
} table_t;

typedef struct {
  table_t *table;
  napi_value values[3];
  int index;
  tidepoll_poll_t *poll;
} call_t;

static call_t parse(napi_env env, napi_callback_info info) {
  call_t call;
  size_t count = 3;
  void *data;
  napi_get_cb_info(env, info, &count, call.values, NULL, &data);
  call.table = (table_t *)data;
  call.index = 0;
  napi_get_value_int32(env, call.values[0], &call.index);
  call.poll = call.table->polls[call.index];
  return call;
}

static napi_value number(napi_env env, int value) {
  napi_value result;
  napi_create_int32(env, value, &result);
  return result;
}

static void on_event(tidepoll_poll_t *poll, int status, int events) {
  table_t *table = (table_t *)poll->data;
  napi_env env = table->env;
  int index = 0;
  while (table->polls[index] != poll) index++;
  napi_value callback, result;
  napi_value arguments[] = {number(env, index), number(env, status), number(env, events)};
  napi_get_reference_value(env, table->on_event, &callback);
  napi_call_function(env, callback, callback, 3, arguments, &result);
}

static void discard(table_t *table, int index) {
  tidepoll_poll_close(table->polls[index]);
  tidepoll_poll_close(table->polls[index]);
  free(table->polls[index]);
  table->polls[index] = NULL;
}

// listen(0, (index, status, events) => …)
static napi_value listen_to(napi_env env, napi_callback_info info) {
  call_t call = parse(env, info);
  napi_create_reference(env, call.values[1], 1, &call.table->on_event);
  return NULL;
}

// init(index, module, fd)
static napi_value init(napi_env env, napi_callback_info info) {
  call_t call = parse(env, info);
  int64_t fd;
  napi_get_value_int64(env, call.values[2], &fd);
  tidepoll_poll_t *poll = (tidepoll_poll_t *)malloc(sizeof *poll);
  call.table->polls[call.index] = poll;
  poll->data = call.table;
  int status = tidepoll_poll_init(env, call.values[1], poll, fd);
  if (status < 0) discard(call.table, call.index);
  return number(env, status);
}

// start(index, events)
static napi_value start(napi_env env, napi_callback_info info) {
  call_t call = parse(env, info);
  int events;
  napi_get_value_int32(env, call.values[1], &events);
  return number(env, tidepoll_poll_start(call.poll, events, on_event));
}

static napi_value stop(napi_env env, napi_callback_info info) {
  return number(env, tidepoll_poll_stop(parse(env, info).poll));
}

static napi_value unref(napi_env env, napi_callback_info info) {
  tidepoll_poll_unref(parse(env, info).poll);
  return NULL;
}

static napi_value ref(napi_env env, napi_callback_info info) {
  tidepoll_poll_ref(parse(env, info).poll);
  return NULL;
}

// close(index, error) throws the error first, if there is one.
static napi_value close_and_free(napi_env env, napi_callback_info info) {
  call_t call = parse(env, info);
  bool throws;
  napi_is_error(env, call.values[1], &throws);
  if (throws) napi_throw(env, call.values[1]);
  discard(call.table, call.index);
  return NULL;
}

// misuse(0, module, fd) gives the statuses of calls that C alone can make.
static napi_value misuse(napi_env env, napi_callback_info info) {
  call_t call = parse(env, info);
  napi_value module = call.values[1], result;
  int64_t fd;
  napi_get_value_int64(env, call.values[2], &fd);
  tidepoll_poll_t poll = {NULL, NULL};
  int statuses[9], count = 0;
  statuses[count++] = tidepoll_poll_start(&poll, TIDEPOLL_READABLE, on_event);
  statuses[count++] = tidepoll_poll_init(NULL, module, &poll, fd);
  statuses[count++] = tidepoll_poll_init(env, NULL, &poll, fd);
  statuses[count++] = tidepoll_poll_init(env, module, NULL, fd);
  statuses[count++] = tidepoll_poll_start(NULL, TIDEPOLL_READABLE, on_event);
  statuses[count++] = tidepoll_poll_stop(NULL);
  if (tidepoll_poll_init(env, module, &poll, fd) < 0) return NULL;
  statuses[count++] = tidepoll_poll_start(&poll, TIDEPOLL_READABLE, NULL);
  tidepoll_poll_close(&poll);
  statuses[count++] = tidepoll_poll_start(&poll, TIDEPOLL_READABLE, on_event);
  statuses[count++] = tidepoll_poll_stop(&poll);
  napi_create_array(env, &result);
  for (int at = 0; at < count; at++) napi_set_element(env, result, at, number(env, statuses[at]));
  return result;
}

// This hook is added before any handle's `init`, and the example's after.
static void free_table(void *data) {
  table_t *table = (table_t *)data;
  for (int index = 0; index < CAPACITY; index++) discard(table, index);
  if (table->on_event != NULL) napi_delete_reference(table->env, table->on_event);
  free(table);
}

NAPI_MODULE_INIT() {
  table_t *table = (table_t *)calloc(1, sizeof *table);
  table->env = env;
  napi_add_env_cleanup_hook(env, free_table, table);
  const char *names[] = {"listen", "init", "start", "stop", "unref", "ref", "close", "misuse"};
  napi_callback functions[] = {listen_to, init, start, stop, unref, ref, close_and_free, misuse};
  for (size_t at = 0; at < sizeof names / sizeof *names; at++) {
    napi_value function;
    napi_create_function(env, names[at], NAPI_AUTO_LENGTH, functions[at], table, &function);
    napi_set_named_property(env, exports, names[at], function);
  }
  return exports;
}
