/* What the commands of `takt learn` share, with one another and with `takt run`. */
#ifndef TAKT_CLI_LEARN_H
#define TAKT_CLI_LEARN_H

#include "cli/options.h"
#include "takt/model.h"

/* clang-format off */
#define MODEL_FLAGS(name, options)                                                                 \
    {"model", 0, OPTION_INPUT, &(name), "FILE", "a model from `takt learn train`, or gem5-o3"},     \
    {"sub-trace", 0, OPTION_POSITIVE, &(options).sub_trace, "N",                                   \
     "the model times N instructions in a row (4096)"},                                            \
    {"device", 0, OPTION_TEXT, &(options).device, "cpu|opencl", "where the model runs (cpu)"}

#define TEACHER_FLAGS(reading)                                                                      \
    {"binary", 0, OPTION_INPUT, &(reading).binary, "PROGRAM", "the program that a log of gem5 ran"},\
    {"skip", 0, OPTION_COUNT, &(reading).skip, "N", "leave out each file's first N instructions"}, \
    {"limit", 0, OPTION_POSITIVE, &(reading).limit, "N", "then take N, and stop"}
/* clang-format on */

/* As options_machine, but the default is the model's own. */
takt_machine *machine_for_model(const common_options *common, const takt_model *model,
                                takt_error *error);

bool check_has_traces(const command_line *line, takt_error *error);

int command_learn_record(int argc, char **argv);
int command_learn_train(int argc, char **argv);
int command_learn_eval(int argc, char **argv);

#endif
