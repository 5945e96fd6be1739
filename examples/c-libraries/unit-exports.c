// NGINX Unit installs libunit as a static archive with hidden symbols. This makes the addresses
// that unit.mjs needs visible in a shared library:
//
//   cc -shared -fPIC -I$UNIT/include unit-exports.c -L$UNIT/lib -lunit -o unit-exports.so

#include <nxt_unit.h>

#define EXPORT(name) __typeof__(name) *const name##_address = name

EXPORT(nxt_unit_init);
EXPORT(nxt_unit_process_port_msg);
EXPORT(nxt_unit_request_read);
EXPORT(nxt_unit_response_init);
EXPORT(nxt_unit_response_write);
EXPORT(nxt_unit_request_done);
EXPORT(nxt_unit_done);
