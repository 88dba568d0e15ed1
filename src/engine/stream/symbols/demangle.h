/* Makes the symbols of C++ and Rust readable. */
#ifndef TAKT_ENGINE_STREAM_SYMBOLS_DEMANGLE_H
#define TAKT_ENGINE_STREAM_SYMBOLS_DEMANGLE_H

/* The caller frees it; NULL for a name that is not mangled. Rust's hashes are left out, so that two
 * builds name a function alike. */
char *demangle(const char *name);

#endif
