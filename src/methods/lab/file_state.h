/* Tells whether files have changed since a result was made from them. */
#ifndef TAKT_METHODS_LAB_FILE_STATE_H
#define TAKT_METHODS_LAB_FILE_STATE_H

#include "base/digest.h"

/* Adds what reading `path` would give: a file's contents, a folder's names, or that it is not
 * there. Of a file that was only looked up, it adds the size and the time of its last change. */
void digest_add_state(digest *self, const char *path, bool was_read);

#endif
