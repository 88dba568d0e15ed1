#include <errno.h>
#include <stdarg.h>
#include <string.h>

#include "base/suggest.h"
#include "cli/commands.h"
#include "cli/plugin_crash.h"
#include "cli/progress.h"
#include "report/kit/terminal.h"

void report_warning(const char *format, ...) {
    char warning[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(warning, sizeof warning, format, arguments);
    va_end(arguments);
    terminal aside = terminal_for(stderr);
    terminal_warning(&aside, "", warning, "");
}

int report_failure(const takt_error *error) {
    terminal aside = terminal_for(stderr);
    fputs("takt: ", stderr);
    terminal_lines(&aside, error->message);
    return error->kind == TAKT_ERROR_USAGE ? STATUS_USAGE : STATUS_FAILED;
}

int report_stoppable_failure(const takt_error *error) {
    int status = report_failure(error);
    return stop_signal() ? 128 + stop_signal() : status;
}

int report_run_failure(const takt_error *error) {
    report_failure(error);
    return error->kind == TAKT_ERROR_NOT_FOUND    ? 127
           : error->kind == TAKT_ERROR_CANNOT_RUN ? 126
                                                  : 125;
}

static void list_commands(FILE *out, const char *parent, const command *commands,
                          const char *example) {
    fprintf(out, "Usage: %s COMMAND ...\n\nCommands:\n", parent);
    for (const command *each = commands; each->name; each++)
        fprintf(out, "  %-10s %s\n", each->name, each->summary);
    fprintf(out, "\nExample:\n  %s\n\n`%s COMMAND --help` tells more.\n", example, parent);
}

int dispatch_command(const char *parent, const command *commands, const char *example, int argc,
                     char **argv) {
    if (argc < 2) {
        list_commands(stderr, parent, commands, example);
        return STATUS_USAGE;
    }
    const char *name = argv[1];
    if (strcmp(name, "help") == 0 && argc > 2)
        return dispatch_command(parent, commands, example, 3,
                                (char *[]){argv[0], argv[2], "--help", NULL});
    if (strcmp(name, "--help") == 0 || strcmp(name, "-h") == 0 || strcmp(name, "help") == 0) {
        list_commands(stdout, parent, commands, example);
        return STATUS_OK;
    }
    suggestion nearest = suggestion_for(name);
    for (const command *each = commands; each->name; each++) {
        if (strcmp(name, each->name) == 0) return each->run(argc - 1, argv + 1);
        suggestion_consider(&nearest, each->name);
    }
    takt_error error;
    error_set(&error, TAKT_ERROR_USAGE, "%s is not a command of `%s`%s", name, parent,
              nearest.hint[0] ? nearest.hint : "; --help lists them");
    return report_failure(&error);
}

int main(int argc, char **argv) {
    static const command commands[] = {
        {"run", command_run, "simulate a program, and tell where its cycles go"},
        {"machine", command_machine, "list the machines and their keys, or print one"},
        {"trace", command_trace, "record, inspect, convert and sample traces"},
        {"compare", command_compare, "show what changed between two runs"},
        {"block", command_block,
         "predict a basic block's cycles per iteration, and its bottleneck"},
        {"measure", command_measure, "time basic blocks on this processor"},
        {"diagnose", command_diagnose, "find out what a simulator, or this processor, really does"},
        {"calibrate", command_calibrate, "measure this processor, and write a machine file for it"},
        {"validate", command_validate,
         "set a program's predicted time beside its time on this host"},
        {"sweep", command_sweep, "run a grid of machines, or rank what would speed a program up"},
        {"explore", command_explore, "learn which parameters matter, from a few hundred runs"},
        {"tune", command_tune, "learn a machine's parameters from the timings of blocks"},
        {"learn", command_learn, "learn a slow simulator's timing, for `takt run --model`"},
        {"ir", command_ir, "try an accelerator on a C function, through its LLVM IR"},
        {"plugin", command_plugin, "compile a predictor, a prefetcher or a module for ChampSim"},
        {0}};
    int status = STATUS_OK;
    name_crashing_plugins();
    if (argc > 1 && strcmp(argv[1], "--version") == 0)
        puts("takt " TAKT_VERSION);
    else
        status = dispatch_command("takt", commands,
                                  "takt run -m skylake -- gzip -c /bin/sh > /dev/null", argc, argv);
    if ((fflush(stdout) == 0 && !ferror(stdout)) || status != STATUS_OK) return status;
    fprintf(stderr, "takt: cannot write standard output: %s\n", strerror(errno));
    return STATUS_FAILED;
}
