#include "support/blocks.h"

#include <string.h>

#include "support/process.h"
#include "support/test.h"

block_list assemble_blocks(const char *source) {
    const char *path = write_scratch_file("blocks.s", source, strlen(source), 0644);
    block_list list = {0};
    takt_error error;
    assert_ok(blocks_read_code(&list, path, &(code_selection){0}, &error), error);
    return list;
}
