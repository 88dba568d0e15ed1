/* takt's own traces. A mutation is made inside one frame, which is then packed again. */
#include <zlib.h>

#include "engine/stream/trace/takt_frames.h"
#include "support/fuzz.h"

enum { FILE_HEADER_SIZE = 16, MOST_FRAMES = 64, MOST_CONTENTS = 1 << 16 };

/* Returns how many whole frames there are. `starts` also gets the end of the last. */
static size_t find_frames(const uint8_t *data, size_t size, size_t starts[MOST_FRAMES + 1]) {
    size_t count = 0;
    frame_header header;
    for (starts[0] = FILE_HEADER_SIZE; count < MOST_FRAMES && starts[count] + sizeof header <= size;
         count++) {
        memcpy(&header, data + starts[count], sizeof header);
        starts[count + 1] = starts[count] + sizeof header + header.stored_size;
        if (starts[count + 1] > size) break;
    }
    return count;
}

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t room, unsigned seed) {
    static uint8_t contents[MOST_CONTENTS], stored[ZSTD_COMPRESSBOUND(MOST_CONTENTS)];
    size_t starts[MOST_FRAMES + 1], count = find_frames(data, size, starts);
    if (count == 0 || fuzz_mutates_blindly(seed)) return LLVMFuzzerMutate(data, size, room);
    size_t chosen = (seed >> 8) % count, start = starts[chosen], end = starts[chosen + 1];
    frame_header header;
    memcpy(&header, data + start, sizeof header);
    size_t length = ZSTD_decompress(contents, sizeof contents, data + start + sizeof header,
                                    header.stored_size);
    if (ZSTD_isError(length)) return LLVMFuzzerMutate(data, size, room);

    const size_t checked = offsetof(frame_header, header_check);
    if (seed % 8 == 0)
        LLVMFuzzerMutate((uint8_t *)&header, checked, checked);
    else
        length = LLVMFuzzerMutate(contents, length, sizeof contents);
    header.size = length;
    header.stored_size = ZSTD_compress(stored, sizeof stored, contents, length, 1);
    header.contents_check = crc32_z(0, stored, header.stored_size);
    header.header_check = crc32_z(0, (const Bytef *)&header, checked);
    size_t new_end = start + sizeof header + header.stored_size;
    if (new_end + size - end > room) return size;
    memmove(data + new_end, data + end, size - end);
    memcpy(data + start, &header, sizeof header);
    memcpy(data + start + sizeof header, stored, header.stored_size);
    return new_end + size - end;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    const char *path = fuzz_file(data, size);
    fuzz_trace(path);
    /* These read the frames that a plain run passes over. */
    fuzz_simulate(path, (takt_options){.skip = 1000000, .warmup = 10, .profile = true});
    fuzz_simulate(path, (takt_options){.sample = true});
    return 0;
}
