#include "methods/block/input_markers.h"

#include <string.h>

enum { BEGIN_CODE = 111, END_CODE = 222 };

typedef struct {
    const uint8_t *start, *end; /* both are the code's end if there is no marker */
} marker;

static marker find_marker(const uint8_t *at, const uint8_t *end, uint8_t code) {
    /* mov $code, %ebx; fs addr32 nop. And MSVC's, which has no inline assembly: movb $code,
     * %gs:code */
    const uint8_t usual[] = {0xbb, code, 0, 0, 0, 0x64, 0x67, 0x90},
                  msvcs[] = {0x65, 0xc6, 0x04, 0x25, code, 0, 0, 0, code};
    const uint8_t *found = memmem(at, end - at, usual, sizeof usual);
    const uint8_t *earlier = memmem(at, (found ? found : end) - at, msvcs, sizeof msvcs);
    return earlier ? (marker){earlier, earlier + sizeof msvcs}
           : found ? (marker){found, found + sizeof usual}
                   : (marker){end, end};
}

bool blocks_add_marked(block_list *list, const char *name, const uint8_t *code, size_t size,
                       takt_error *error) {
    for (const uint8_t *at = code, *end = code + size; at < end;) {
        marker first = find_marker(at, end, BEGIN_CODE), last = find_marker(at, end, END_CODE);
        if (last.start < first.start)
            return fail(error, "%s: an IACA end marker has no start marker before it", list->name);
        if (first.start == end) break;
        if (last.start == end)
            return fail(error, "%s: an IACA start marker has no end marker after it", list->name);
        /* A compiler that unrolls or peels the loop repeats the marker at its top. */
        for (marker again;
             (again = find_marker(first.end, last.start, BEGIN_CODE)).start < last.start;) {
            first = again;
            list->warning =
                "several IACA start markers come before one end marker; the last is used";
        }
        if (!block_list_add(list, name, first.end, last.start - first.end))
            return fail_memory(error);
        at = last.end;
    }
    return true;
}
