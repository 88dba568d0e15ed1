#include "requests.h"

#include "recorder.h"

enum {
    IS_ON_VALGRIND = 0x1001,
    CALLGRIND = 'C' << 24 | 'T' << 16,
    CACHEGRIND = 'C' << 24 | 'G' << 16
};

static const struct {
    uint32_t code;
    marker_kind kind;
    bool has_name;
} requests[] = {{CALLGRIND, MARKER_DUMPS, false},       {CALLGRIND + 1, MARKER_ZEROES, false},
                {CALLGRIND + 2, MARKER_TOGGLES, false}, {CALLGRIND + 3, MARKER_DUMPS, true},
                {CALLGRIND + 4, MARKER_STARTS, false},  {CALLGRIND + 5, MARKER_STOPS, false},
                {CACHEGRIND, MARKER_STARTS, false},     {CACHEGRIND + 1, MARKER_STOPS, false}};

void requests_name_region(thread *self) {
    recorder_add_marker(self, MARKER_NAMES, guest_string(self->cache.guest.gprs[RAX]));
}

/* rax points at the request and its arguments, and rdx has the answer for when there is no tool. */
void requests_answer(thread *self) {
    uint64_t *gprs = self->cache.guest.gprs, words[2];
    if (!guest_read(words, gprs[RAX], sizeof words)) return;
    if (words[0] == IS_ON_VALGRIND && process.shared->tracer.poses_as_valgrind) gprs[RDX] = 1;
    for (size_t i = 0; i < COUNT_OF(requests); i++)
        if (words[0] == requests[i].code)
            recorder_add_marker(self, requests[i].kind,
                                requests[i].has_name ? guest_string(words[1]) : NULL);
}
