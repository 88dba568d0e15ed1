#include "base/file_guard.h"

__attribute__((weak)) bool file_guard_allows_reading(UNUSED const char *path,
                                                     UNUSED takt_error *error) {
    return true;
}

__attribute__((weak)) bool file_guard_allows_writing(UNUSED const char *path,
                                                     UNUSED takt_error *error) {
    return true;
}
