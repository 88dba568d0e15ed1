#include "cli/commands.h"

int command_compare(UNUSED int argc, UNUSED char **argv) {
    return STATUS_FAILED;
}
