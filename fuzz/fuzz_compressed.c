/* Input compressed with xz, gzip or zstd. */
#include "base/compression/compressed.h"
#include "support/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    enum { STEP = 5000, MOST_BYTES = 1 << 22 };
    takt_error error;
    compressed_reader *in = compressed_open(fuzz_file(data, size), &error);
    if (!in) return 0;
    uint8_t buffer[STEP];
    uint64_t total = 0;
    for (size_t got = STEP; got == STEP && total < MOST_BYTES; total += got) {
        total += compressed_skip(in, size);
        got = compressed_read(in, buffer, STEP);
    }
    fuzz_require(!compressed_check(in, &error) || compressed_offset(in) == total,
                 "the offset is not what was read");
    compressed_close(in);
    return 0;
}
