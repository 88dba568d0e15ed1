#include "cli/commands.h"

int command_block(UNUSED int argc, UNUSED char **argv) {
    return STATUS_FAILED;
}
