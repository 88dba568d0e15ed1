#include "cli/commands.h"

int command_measure(UNUSED int argc, UNUSED char **argv) {
    return STATUS_FAILED;
}
