#include "methods/ir/tracer/compile.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/filter.h"
#include "base/output.h"

#include "base/embedded.h"
#include "base/file_guard.h"

enum { MAX_SOURCE_SIZE = 256 << 20 };

extern const embedded_file runtime_files[];

typedef enum { FILE_SOURCE, FILE_TEXT_IR, FILE_BITCODE, FILE_FOR_LINKER } file_kind;

static bool has_ending(const char *path, const char *endings) {
    const char *ending = strrchr(path, '.');
    for (size_t length; ending && *endings; endings += length + 1) {
        length = strcspn(endings, " ");
        if (strlen(ending) == length && strncasecmp(ending, endings, length) == 0) return true;
    }
    return false;
}

static bool is_cpp(const char *path) {
    return has_ending(path, ".cc .cpp .cxx ");
}

static file_kind kind_of(const char *path) {
    return has_ending(path, ".c .i ") || is_cpp(path) ? FILE_SOURCE
           : has_ending(path, ".ll ")                 ? FILE_TEXT_IR
           : has_ending(path, ".bc ")                 ? FILE_BITCODE
                                                      : FILE_FOR_LINKER;
}

/* ---- Running clang ---- */

#define WORDS(...) ((char *const[]){__VA_ARGS__, NULL})
#define AS_IT_IS "-Xclang", "-disable-llvm-passes"

/* Runs clang with the arguments of each list in turn. `subject` is named in any error. */
static bool run_clang(char *const *const *lists, size_t count, const char *subject,
                      takt_error *error) {
    char *chosen = getenv("TAKT_CLANG");
    ARRAY_OF(char *) argv = {0};
    bool ok = array_push(&argv, chosen ? chosen : "clang-19") &&
              array_push(&argv, "-Qunused-arguments") && array_push(&argv, "-Wno-override-module");
    for (size_t i = 0; i < count; i++)
        for (char *const *word = lists[i]; ok && *word; word++) ok = array_push(&argv, *word);
    if (!ok || !array_push(&argv, NULL)) {
        ok = fail_memory(error);
    } else if (!(ok = filter_run(&(filter_call){argv.items, .shows_errors = true}, NULL, error))) {
        if (error->kind == TAKT_ERROR_CANNOT_RUN)
            append(error->message, sizeof error->message, "; " LLVM_REMEDY);
        else
            error_prefix(error, "%s", subject);
    }
    free(argv.items);
    return ok;
}

#define CLANG(subject, error, ...)                                                                 \
    run_clang((char *const *const[]){__VA_ARGS__},                                                 \
              sizeof((char *const *const[]){__VA_ARGS__}) / sizeof(void *), (subject), (error))

static char *scratch_file(ir_compiler *self, const char *name) {
    return arena_printf(&self->memory, "%s/%s", self->folder, name);
}

/* Keeps clang from reading a path as a flag, or as a response file. */
static char *as_operand(ir_compiler *self, const char *path) {
    return arena_printf(&self->memory, "%s%s", strchr("-@", path[0]) ? "./" : "", path);
}

/* ---- One file ---- */

/* clang reads neither UTF-16, nor IR that has a byte-order mark. Such a file is copied. */
static char *readable_form(ir_compiler *self, const char *path, takt_error *error) {
    if (!file_guard_allows_reading(path, error)) return NULL;
    FILE *file = fopen(path, "rbe");
    if (!file) return (void)fail(error, "%s: %s", path, strerror(errno)), NULL;
    uint8_t head[2] = {' ', ' '};
    bool is_read = fread(head, 1, sizeof head, file) > 0 || !ferror(file);
    int cause = errno;
    fclose(file);
    if (!is_read) return (void)fail(error, "%s: %s", path, strerror(cause)), NULL;
    bool is_wide = head[0] >= 0xfe || !head[0] || !head[1];
    file_kind kind = kind_of(path);
    if (kind == FILE_BITCODE || !(is_wide || (head[0] == 0xef && kind == FILE_TEXT_IR)))
        return as_operand(self, path);
    text source;
    char *copy = scratch_file(self, basename(path));
    if (!copy || !text_open(&source, path, MAX_SOURCE_SIZE, error)) return NULL;
    bool ok = write_whole_file(copy, source.contents, error);
    text_close(&source);
    return ok ? copy : NULL;
}

static bool asks_to_optimize(char *const *flags) {
    while (*flags && strncmp(*flags, "-O", 2) != 0) flags++;
    return *flags != NULL;
}

/* An externally visible function is also made weak. Otherwise a call whose result is unused might
 * be removed. */
static void keep_from_inlining(const ir_compiler *self, llvm_ref module) {
    const llvm *api = self->api;
    unsigned always = llvm_attribute_kind(api, "alwaysinline");
    llvm_ref never =
        api->CreateEnumAttribute(api->context, llvm_attribute_kind(api, "noinline"), 0);
    for (llvm_ref each = api->GetFirstFunction(module); each; each = api->GetNextFunction(each)) {
        if (api->IsDeclaration(each) || !ir_is_named(llvm_name(api, each), self->sources->function))
            continue;
        api->RemoveEnumAttributeAtIndex(each, LL_FUNCTION_INDEX, always);
        api->AddAttributeAtIndex(each, LL_FUNCTION_INDEX, never);
        if (api->GetLinkage(each) <= LL_INLINABLE_LINKAGE) api->SetLinkage(each, LL_WEAK_LINKAGE);
        for (llvm_ref use = api->GetFirstUse(each); use; use = api->GetNextUse(use))
            if (api->IsACallInst(api->GetUser(use)))
                api->RemoveCallSiteEnumAttribute(api->GetUser(use), LL_FUNCTION_INDEX, always);
    }
}

static bool defines_function(ir_compiler *self, llvm_ref module) {
    const llvm *api = self->api;
    for (llvm_ref each = api->GetFirstFunction(module); each; each = api->GetNextFunction(each)) {
        if (api->IsDeclaration(each)) continue;
        if (ir_is_named(llvm_name(api, each), self->sources->function)) return true;
        suggestion_consider(&self->nearest, llvm_name(api, each));
    }
    return false;
}

static llvm_ref translate(ir_compiler *self, const char *path, char *bitcode, takt_error *error) {
    char *input = readable_form(self, path, error);
    char *beside = arena_printf(&self->memory, "%.*s.", (int)(basename(path) - path), path);
    char *language = kind_of(path) != FILE_SOURCE ? "ir" : is_cpp(path) ? "c++" : "c";
    bool ok = input && (beside || fail_memory(error)) &&
              CLANG(path, error, WORDS("-O2", "-gline-tables-only", "-fno-discard-value-names"),
                    self->sources->flags,
                    WORDS(AS_IT_IS, "-iquote", beside, "-emit-llvm", "-c", "-x", language, input,
                          "-o", bitcode));
    return ok ? llvm_read(self->api, bitcode, error) : NULL;
}

/* IR is taken as it is, unless the flags name a level of optimisation. */
static llvm_ref compile_file(ir_compiler *self, const char *path, takt_error *error) {
    char *bitcode = scratch_file(self, "unit.bc"), *optimized = scratch_file(self, "optimized.bc");
    if (self->memory.failed) return (void)fail_memory(error), NULL;
    llvm_ref module = translate(self, path, bitcode, error);
    if (!module) return NULL;
    self->had_function |= defines_function(self, module);
    self->has_compiled_ir |= kind_of(path) != FILE_SOURCE;
    if (kind_of(path) != FILE_SOURCE && !asks_to_optimize(self->sources->flags)) return module;
    keep_from_inlining(self, module);
    bool ok = llvm_write(self->api, module, bitcode, error) &&
              CLANG(path, error, WORDS("-O2", "-fno-discard-value-names"), self->sources->flags,
                    WORDS("-emit-llvm", "-c", "-x", "ir", bitcode, "-o", optimized));
    self->api->DisposeModule(module);
    return ok ? llvm_read(self->api, optimized, error) : NULL;
}

/* ---- The whole program ---- */

static bool lacks_function(const ir_compiler *self, llvm_ref module, takt_error *error) {
    const llvm *api = self->api;
    const char *name = self->sources->function;
    if (self->had_function)
        return fail(error,
                    "the optimiser removed %s, since nothing uses what it does; print its result, "
                    "or leave out `static`",
                    name);
    if (api->GetNamedFunction(module, name))
        return fail(
            error, "%s is declared, but none of the files defines it; add the one that does", name);

    return fail(error, "none of the files defines a function %s%s", name,
                self->has_compiled_ir ? "; if it was inlined away when the IR was made, mark it "
                                        "__attribute__((noinline)), or give takt the source"
                : self->nearest.hint[0]
                    ? self->nearest.hint
                    : "; the compiler drops a static one that is never called, and C++ names one "
                      "by its symbol");
}

llvm_ref ir_compile(ir_compiler *self, takt_error *error) {
    llvm *api = self->api;
    llvm_ref whole = NULL;
    self->nearest = suggestion_for(self->sources->function);
    for (char *const *path = self->sources->files; *path; path++) {
        if (kind_of(*path) == FILE_FOR_LINKER) {
            if (access(*path, R_OK) == 0) continue;
            return (void)fail(error, "%s: %s", *path, strerror(errno)), NULL;
        }
        llvm_ref unit = compile_file(self, *path, error);
        if (!unit) return NULL;
        if (whole && api->LinkModules2(whole, unit))
            return (void)fail(error, "%s: %s", *path, api->last_error), NULL;
        if (!whole) whole = unit;
    }
    if (!whole) return (void)fail_usage(error, "give at least one .c, .ll or .bc file"), NULL;
    bool ok = (defines_function(self, whole) || lacks_function(self, whole, error)) &&
              (!self->sources->reduces_loops ||
               llvm_run_passes(api, whole, "function(loop(canon-freeze,loop-reduce))", error));
    return ok ? whole : NULL;
}

static bool compile_runtime(ir_compiler *self, const ir_program *program, bool is_whole_program,
                            char *object, takt_error *error) {
    char *source = scratch_file(self, "runtime.c");
    char *count = arena_printf(&self->memory, "-DVALUE_COUNT=%u", program->value_count);
    for (const embedded_file *file = runtime_files; file->name; file++) {
        const char *path = scratch_file(self, basename(file->name));
        if (self->memory.failed) return fail_memory(error);
        if (!write_whole_file(path, file->text, error)) return false;
    }
    return CLANG("the tracer's runtime", error,
                 WORDS("-O2", "-fno-builtin", "-fPIE", count,
                       is_whole_program ? "-DIS_WHOLE_PROGRAM=1" : "-DIS_WHOLE_PROGRAM=0", "-c",
                       source, "-o", object));
}

char *ir_link(ir_compiler *self, const ir_program *instrumented, bool is_whole_program,
              takt_error *error) {
    char *bitcode = scratch_file(self, "program.bc"), *runtime = scratch_file(self, "runtime.o");
    char *program = scratch_file(self, IR_PROGRAM_NAME);
    size_t count = 0;
    while (self->sources->files[count]) count++;
    char **others = arena_array(&self->memory, char *, count + 1), **next = others;
    for (char *const *path = self->sources->files; others && *path; path++) {
        if (is_cpp(*path)) *next++ = "-lstdc++";
        if (kind_of(*path) == FILE_FOR_LINKER && !has_ending(*path, ".h .hpp "))
            *next++ = as_operand(self, *path);
    }
    bool ok = (!self->memory.failed || fail_memory(error)) &&
              llvm_write(self->api, instrumented->module, bitcode, error) &&
              compile_runtime(self, instrumented, is_whole_program, runtime, error) &&
              CLANG("linking", error, WORDS("-O2", AS_IT_IS, bitcode, runtime), others,
                    self->sources->flags, WORDS("-lm", "-o", program));
    return ok ? program : NULL;
}
