#include "methods/plugin/build.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <regex.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/embedded.h"
#include "base/filter.h"
#include "base/output.h"
#include "base/scratch.h"
#include "methods/plugin/sources.h"

enum { MAX_MESSAGES = 16 << 20, MAX_LIBRARY_SIZE = 1 << 30 };

extern const embedded_file plugin_headers[];

/* Each of these becomes takt's modules.hpp. */
static const char *const champsim_headers[] = {
    "access_type.h",   "address.h",   "block.h",          "cache.h",
    "champsim.h",      "extent.h",    "instruction.h",    "modules.h",
    "ooo_cpu.h",       "msl/bits.h",  "msl/fwcounter.h",  "msl/lru_table.h",
    "util/bit_enum.h", "util/bits.h", "util/lru_table.h", "util/to_underlying.h",
    "util/units.h"};

typedef struct {
    const plugin_build *what;
    source_list sources;
    champsim_module module; /* zeros for a plugin of takt's own kind */
    char folder[PATH_MAX];
    ARRAY_OF(const char *) argv;
} builder;

static const char *scratch_file(builder *self, const char *name) {
    const char *path = arena_printf(&self->sources.memory, "%s/%s", self->folder, name);
    return path ? path : "";
}

static bool write_headers(builder *self, takt_error *error) {
    static const char *const folders[] = {"takt", "msl", "util"};
    for (size_t i = 0; i < COUNT_OF(folders); i++)
        if (mkdir(scratch_file(self, folders[i]), S_IRWXU) != 0)
            return fail(error, "cannot write in %s: %s", self->folder, strerror(errno));
    for (const embedded_file *file = plugin_headers; file->name; file++) {
        char name[PATH_MAX];
        snprintf(name, sizeof name, "takt/%s", basename(file->name));
        if (!write_whole_file(scratch_file(self, name), file->text, error)) return false;
    }
    if (!self->module.file) return true;
    for (size_t i = 0; i < COUNT_OF(champsim_headers); i++)
        if (!write_whole_file(scratch_file(self, champsim_headers[i]),
                              "#include <takt/modules.hpp>\n", error))
            return false;
    if (strpbrk(self->module.file, "\"\n"))
        return fail(error, "%s cannot be included; rename it", self->module.file);
    const char *adapter =
        arena_printf(&self->sources.memory,
                     "#include <takt/modules.hpp>\n#include \"%s\"\n#include <takt/adapter.hpp>\n",
                     self->module.file);
    return adapter ? write_whole_file(scratch_file(self, "adapter.cc"), adapter, error)
                   : fail_memory(error);
}

static void add_words(builder *self, const char *const *words) {
    for (; *words; words++) self->sources.memory.failed |= !array_push(&self->argv, *words);
}

#define ADD(self, ...) add_words((self), (const char *const[]){__VA_ARGS__, NULL})

/* Without -Bsymbolic, the module's globals would be shared among the copies that machines load. */
static void add_module_flags(builder *self) {
    arena *memory = &self->sources.memory;
    char *kind = arena_printf(memory, "-DTAKT_BUILDS_%s", self->module.kind);
    for (char *at = kind; at && *at; at++) *at = (char)toupper((unsigned char)*at);
    ADD(self, "-std=gnu++17", "-fvisibility=hidden", "-Wl,-Bsymbolic", kind,
        arena_printf(memory, "-DTAKT_MODULE=::%s", self->module.class_name),
        scratch_file(self, "adapter.cc"));
}

static bool list_arguments(builder *self, takt_error *error) {
    const source_list *sources = &self->sources;
    bool is_cpp = self->module.file;
    for (size_t i = 0; i < sources->files.count; i++)
        is_cpp |= is_cpp_source(sources->files.items[i]);
    const char *chosen = getenv(is_cpp ? "CXX" : "CC");
    /* Its messages are read below, so they must not be translated. */
    ADD(self, "env", "LC_ALL=C",
        chosen && *chosen ? chosen
        : is_cpp          ? "c++"
                          : "cc",
        "-O2", "-g", "-shared", "-fPIC", "-Wl,-z,defs", "-I", sources->folder, "-I", self->folder,
        "-o", scratch_file(self, "plugin.so"));
    if (self->module.file) add_module_flags(self);
    for (size_t i = 0; i < sources->files.count; i++) {
        const char *file = sources->files.items[i];
        if (file != self->module.file && (is_c_source(file) || is_cpp_source(file)))
            ADD(self, file);
    }
    add_words(self, (const char *const *)self->what->flags);
    ADD(self, "-lm");
    return (!sources->memory.failed && array_push(&self->argv, NULL)) || fail_memory(error);
}

/* Finds the first name that GCC, Clang or the linker has missed. */
static bool explain_failure(const builder *self, const char *messages, takt_error *error) {
    static const char pattern[] =
        "(no member named|cannot give|undefined reference to|undeclared identifier) [`']([^']+)'|"
        "error: '([^']+)' (was not declared|is not a member of 'ch|has not been declared|does not "
        "name|"
        "in namespace|file not found)|fatal error: ([^ :]+): No such file";
    static const unsigned groups[] = {2, 3, 5};
    regex_t lacking;
    regmatch_t parts[6];
    if (regcomp(&lacking, pattern, REG_EXTENDED) != 0) return fail_memory(error);
    bool is_found =
        self->module.file && regexec(&lacking, messages, COUNT_OF(parts), parts, 0) == 0;
    regfree(&lacking);
    for (size_t i = 0; is_found && i < COUNT_OF(groups); i++) {
        regmatch_t name = parts[groups[i]];
        if (name.rm_so >= 0)
            return fail(error,
                        "%s uses %.*s, which takt's side of ChampSim's interface does not have",
                        self->what->source, (int)(name.rm_eo - name.rm_so), messages + name.rm_so);
    }
    if (!self->module.file && strstr(messages, "modules.h"))
        return fail(error, "%s seems to be a module for ChampSim; add --champsim",
                    self->what->source);
    return fail(error, "%s does not compile", self->what->source);
}

static bool run_compiler(builder *self, char **messages, takt_error *error) {
    enum { NOT_FOUND = 127, COMPILER = 2 };
    const char *log = scratch_file(self, "messages");
    int file = open(log, O_WRONLY | O_CREAT | O_CLOEXEC, S_IRUSR | S_IWUSR), status = 0;
    pid_t child = 0;
    int cause = file < 0 ? errno
                         : spawn_on((char *const *)self->argv.items, NULL,
                                    (int[STREAMS]){NO_STREAM, file, file}, &child);
    if (file >= 0) close(file);
    if (cause) return fail(error, "cannot run the compiler: %s", strerror(cause));
    while (waitpid(child, &status, 0) < 0 && errno == EINTR) continue;
    if (WIFEXITED(status) && WEXITSTATUS(status) == NOT_FOUND)
        return fail(error, "%s is not installed; install g++, or name a compiler in CC or CXX",
                    self->argv.items[COMPILER]);
    if (!(*messages = read_file(log, MAX_MESSAGES, &(size_t){0}, error))) return false;
    return status == 0 || explain_failure(self, *messages, error);
}

static bool put_in_place(builder *self, takt_error *error) {
    size_t size;
    output out;
    char *library = read_file(scratch_file(self, "plugin.so"), MAX_LIBRARY_SIZE, &size, error);
    bool ok = library && output_open(&out, self->what->output, error);
    if (ok) fwrite(library, 1, size, out.file);
    free(library);
    return ok && output_commit(&out, error);
}

bool plugin_compile(const plugin_build *what, char **messages, takt_error *error) {
    builder self = {.what = what};
    *messages = NULL;
    bool has_folder =
        sources_find(&self.sources, what->source, error) &&
        (!what->is_for_champsim || sources_find_module(&self.sources, &self.module, error)) &&
        scratch_make_folder("", self.folder, error);
    bool ok = has_folder && write_headers(&self, error) && list_arguments(&self, error) &&
              run_compiler(&self, messages, error) && put_in_place(&self, error);
    if (has_folder) scratch_remove(self.folder);
    free(self.argv.items);
    sources_free(&self.sources);
    return ok;
}
