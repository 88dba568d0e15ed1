/* The tracer's start: it loads the program as the kernel would have, and runs its first thread. */
#include <fcntl.h>
#include <linux/prctl.h>
#include <string.h>
#include <sys/mman.h>

#include "linux/clock.h"
#include "linux/elf_image.h"
#include "linux/memory_calls.h"
#include "linux/thread.h"
#include "linux/used_paths.h"
#include "linux/vector_state.h"
#include "linux/zydis.h"

enum { EXIT_FAILED = 1, INITIAL_FLAGS = 0x202, FIRST_STACK_BYTES = 128 << 10 };

/* In a fixed environment, the strings are padded to a multiple of the first, so that their length
 * does not move the stack. The second says that the program may set fs and gs itself. */
enum { STRINGS_STEP = 64 << 10, HWCAP2_FSGSBASE = 2 };

/* What the kernel gave the tracer, and what its variable says. */
typedef struct {
    char **argv, **envp;
    size_t argc, variable_count; /* without the tracer's own */
    const Elf64_auxv_t *auxiliary;
    const char *rings_path, *path;
    uint64_t seed;
    int program_file;
} invocation;

static char *next_field(char **text) {
    char *field = *text, *end = field + strcspn(field, " ");
    *text = *end ? end + 1 : end;
    *end = '\0';
    return field;
}

static uint64_t hexadecimal(const char *digits) {
    uint64_t value = 0;
    for (; *digits; digits++) value = 16 * value + (*digits - (*digits <= '9' ? '0' : 'a' - 10));
    return value;
}

static invocation read_invocation(uint64_t *stack) {
    invocation given = {.argc = stack[0], .argv = (char **)stack + 1};
    given.envp = given.argv + given.argc + 1;
    size_t count = count_words(given.envp), prefix = strlen(TRACER_VARIABLE);
    char *text = count ? given.envp[count - 1] : "";
    if (strlen(text) < prefix || memcmp(text, TRACER_VARIABLE, prefix) != 0) _exit(EXIT_FAILED);
    given.variable_count = count - 1;
    given.auxiliary = (const Elf64_auxv_t *)(given.envp + count + 1);
    text += prefix;
    given.rings_path = next_field(&text);
    given.seed = hexadecimal(next_field(&text));
    given.program_file = (int)hexadecimal(next_field(&text));
    given.path = text;
    return given;
}

static uint64_t host_value(const invocation *given, uint64_t type) {
    for (const Elf64_auxv_t *entry = given->auxiliary; entry->a_type != AT_NULL; entry++)
        if (entry->a_type == type) return entry->a_un.a_val;
    return 0;
}

static uint64_t push(uint64_t *top, const void *bytes, size_t size) {
    *top -= size;
    memcpy((void *)*top, bytes, size);
    return *top;
}

/* Pushes the strings in order, and makes the list point at the copies. */
static uint64_t push_strings(uint64_t *top, char **list, size_t count) {
    while (count--) list[count] = (char *)push(top, list[count], strlen(list[count]) + 1);
    return *top;
}

/* The kernel grows it, up to the program's limit. */
static void map_stack(const invocation *given, bool is_executable) {
    uint64_t needed = host_value(given, AT_EXECFN) - (uintptr_t)given->argv;
    uint64_t size = power_of_two_up(needed + FIRST_STACK_BYTES +
                                    (process.shared->tracer.is_fixed ? STRINGS_STEP : 0));
    unsigned protection = PROT_READ | PROT_WRITE | (is_executable ? PROT_EXEC : 0);
    if (call_failed(KERNEL(mmap, STACK_TOP - size, size, protection,
                           MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED | MAP_GROWSDOWN, -1)))
        process_fail("%s: there is no memory for its stack", process.name);
    mappings_add((mapping){MAPPINGS_TOP, STACK_TOP, .protection = protection});
}

/* Makes /proc/self/cmdline, environ, auxv and stat the program's, on kernels that allow it. */
static void tell_kernel(struct prctl_mm_map layout, const elf_image *program) {
    layout.start_code = page_down(program->entry);
    layout.start_data = layout.end_code = layout.start_code + PAGE_BYTES;
    layout.end_data = layout.start_brk = layout.brk = program->end;
    layout.exe_fd = -1;
    KERNEL(prctl, PR_SET_MM, PR_SET_MM_MAP, &layout, sizeof layout);
}

/* Returns the stack pointer. */
static uint64_t build_stack(const invocation *given, thread *first, const elf_image *program,
                            uint64_t interpreter_base) {
    map_stack(given, program->has_executable_stack);
    uint64_t top = STACK_TOP - sizeof(uint64_t);
    uint64_t path = push(&top, given->path, strlen(given->path) + 1);
    bool is_fixed = process.shared->tracer.is_fixed;
    if (is_fixed) top = STACK_TOP - 2UL * PATH_MAX;
    struct prctl_mm_map layout = {.env_end = top};
    layout.env_start = layout.arg_end = push_strings(&top, given->envp, given->variable_count);
    layout.arg_start = push_strings(&top, given->argv, given->argc);
    top &= is_fixed ? -(uint64_t)STRINGS_STEP : -16UL;
    uint64_t platform = push(&top, "x86_64", sizeof "x86_64");
    const uint64_t random_bytes[] = {thread_random(first), thread_random(first)};
    uint64_t random = push(&top, random_bytes, sizeof random_bytes);

#define FROM_HOST(type) type, host_value(given, type)
    __u64 auxiliary[][2] = {
        {AT_SYSINFO_EHDR, clock_map_vdso(host_value(given, AT_SYSINFO_EHDR))},
        {AT_MINSIGSTKSZ,
         is_fixed ? LARGEST_XSAVE_AREA
                  : max_u64(host_value(given, AT_MINSIGSTKSZ), vector_state_size() + 1024)},
        {AT_HWCAP, cpuid_table_find(&process.shared->tracer.processor, 1, 0).edx},
        {AT_PAGESZ, PAGE_BYTES},
        {FROM_HOST(AT_CLKTCK)},
        {AT_PHDR, program->headers},
        {AT_PHENT, sizeof(Elf64_Phdr)},
        {AT_PHNUM, program->header_count},
        {AT_BASE, interpreter_base},
        {AT_FLAGS, 0},
        {AT_ENTRY, program->entry},
        {FROM_HOST(AT_UID)},
        {FROM_HOST(AT_EUID)},
        {FROM_HOST(AT_GID)},
        {FROM_HOST(AT_EGID)},
        {FROM_HOST(AT_SECURE)},
        {AT_RANDOM, random},
        {AT_HWCAP2, host_value(given, AT_HWCAP2) & (is_fixed ? HWCAP2_FSGSBASE : UINT64_MAX)},
        {AT_EXECFN, path},
        {AT_PLATFORM, platform},
        {AT_NULL, 0}};
    given->envp[given->variable_count] = NULL;
    size_t list_bytes = (1 + given->argc + 1 + given->variable_count + 1) * sizeof(char *);
    top -= (top - sizeof auxiliary - list_bytes) % 16;
    push(&top, auxiliary, sizeof auxiliary);
    layout.start_stack = push(&top, given->argv - 1, list_bytes);
    layout.auxv = auxiliary[0];
    layout.auxv_size = sizeof auxiliary;
    tell_kernel(layout, program);
    return top;
}

static void load_program(const invocation *given, thread *first) {
    static elf_image program, interpreter;
    elf_load(given->program_file, process.program, PROGRAM_BASE, &program);
    memory_start_heap(program.end);
    if (*program.interpreter)
        elf_load(open(program.interpreter, O_RDONLY), program.interpreter, 0, &interpreter);
    used_paths_add(process.program);
    used_paths_add(program.interpreter);
    guest_registers *guest = &first->cache.guest;
    guest->pc = *program.interpreter ? interpreter.entry : program.entry;
    guest->flags = INITIAL_FLAGS;
    guest->gprs[RSP] = build_stack(given, first, &program, interpreter.bias);
}

/* A script goes by its interpreter's name, and any other program by the name that it was run by. */
static void name_process(const invocation *given) {
    path_of_file(given->program_file, process.program);
    struct stat asked, loaded = {0};
    KERNEL(fstat, given->program_file, &loaded);
    bool is_found = stat(given->path, &asked) == 0 && memcmp(given->path, "/proc/", 6) != 0;
    const char *name = !is_found                       ? process.program
                       : asked.st_ino == loaded.st_ino ? given->path
                                                       : given->argv[0];
    snprintf(process.name, sizeof process.name, "%s", basename(name));
    KERNEL(prctl, PR_SET_NAME, basename(given->path));
}

__attribute__((used)) static _Noreturn void start(uint64_t *stack) {
    invocation given = read_invocation(stack);
    process.shared = rings_open(given.rings_path, (void *)RINGS_BASE);
    if (!process.shared) _exit(EXIT_FAILED);
    name_process(&given);
    vector_state_measure();
    zydis_load(process.shared->tracer.zydis_path);
    mappings_add((mapping){TRACER_BASE, TRACER_TOP, .protection = PROT_NONE});
    thread *first = thread_create(given.seed);
    if (!first)
        process_fail("%s: there is no memory for the tracer; raise the limit of `ulimit -v`",
                     process.name);
    load_program(&given, first);
    signals_start_process(first);
    thread_start(first);
}

__asm__(".pushsection .text\n.globl _start\n_start: mov %rsp, %rdi; call start\n.popsection");
