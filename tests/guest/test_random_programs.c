/* Seeded random programs, full of what rewriting could get wrong. The processor itself says what
 * each should compute, and QEMU what its stream should be. */
#include <stdio.h>
#include <stdlib.h>

#include "base/random.h"
#include "engine/stream/live/live.h"
#include "support/command.h"
#include "support/qemu.h"
#include "support/simulation.h"
#include "support/test.h"

enum { PROGRAMS = 6, SNIPPETS = 600, ROUNDS = 40, USABLE_REGISTERS = 15 };

static const char *const registers[][USABLE_REGISTERS] = {
    {"rax", "rcx", "rdx", "rbx", "rbp", "rsi", "rdi", "r8", "r9", "r10", "r11", "r12", "r13", "r14",
     "r15"},
    {"eax", "ecx", "edx", "ebx", "ebp", "esi", "edi", "r8d", "r9d", "r10d", "r11d", "r12d", "r13d",
     "r14d", "r15d"},
    {"al", "cl", "dl", "bl", "bpl", "sil", "dil", "r8b", "r9b", "r10b", "r11b", "r12b", "r13b",
     "r14b", "r15b"}};

static const char *const conditions[] = {"o", "no", "c", "nc", "z", "nz", "be", "a",
                                         "s", "ns", "p", "np", "l", "ge", "le", "g"};

/* A, B and C are three different registers, each followed by its width: q, l or b. X is a
 * condition, and N a small number. Each leaves defined flags, and addresses only `data`. */
static const char *const snippets[] = {
    "add Aq, Bq",
    "adc Al, Bl",
    "sbb $N, Aq",
    "inc Aq",
    "dec Al",
    "cmp Aq, Bq",
    "stc; adc Aq, Aq",
    "imul Aq, Bq; add $N, Bq",
    "mov $0, %ecx; shl %cl, Aq",
    "setX Ab",
    "cmovX Aq, Bq",
    "lahf",
    "pushf; pop Aq; mov Aq, N+data(%rip)",
    "lea N(Aq, Bq, 4), Cq",
    "lea N+data(%rip), Al",
    "mov N+data(%rip), Aq",
    "adc Aq, N+data(%rip)",
    "addl $N, N+data(%rip)",
    "xchg Aq, data(%rip)",
    "lock cmpxchg16b data(%rip); cmp Aq, Bq", /* QEMU 7.2 leaves wrong flags after it */
    "movzbl Ab, Al; lea data(%rip), Bq; add N(Bq, Aq, 8), Cq",
    "movzbl Ab, Al; sbb Bl, data(, Aq, 4)",
    "mov $data, Al; xadd Bq, N(Al)",
    "mov %fs:N, Aq",
    "movzbl Ab, Al; add Bq, %gs:N(Aq)",
    "push Aq; push N+data(%rip); pop Bq; pop N+data(%rip)",
    "push Aq; push Bq; pop (%rsp); pop Cq",
    "mov Aq, -128(%rsp); jX 1f; nop; 1: mov -128(%rsp), Bq",
    "movzbl Ab, Al; btc Aq, data(%rip); cmp Bq, Cq",
    "mov $data, %ebx; xlat",
    "mov $data, %esi; mov $N+data+2048, %edi; mov $N, %ecx; rep movsb",
    "std; mov $data+4000, %edi; mov $N, %ecx; rep stosq; cld",
    "mov $N+data, %esi; lodsq",
    "vmovq Aq, %xmm9; vpaddq N+data(%rip), %ymm9, %ymm9; vmovdqu %ymm9, N+data(%rip)",
    "mulx N+data(%rip), Aq, Bq",
    ("vpmovzxbd N+data(%rip), %ymm1; vpcmpeqd %ymm2, %ymm2, %ymm2; "
     "mov $data, Al; vpgatherdd %ymm2, (Aq, %ymm1, 4), %ymm3; vmovq %xmm3, Bq"),
    "jX 1f; not Aq; 1:",
    "jX 1f; jX 2f; not Aq; 1: bswap Bq; 2:",
    "jmp 1f; ud2; 1:",
    "mov $3, %ecx; 1: lea 1(%rdx), %rdx; loop 1b",
    "movzbl Ab, %ecx; jrcxz 1f; not Bq; 1:",
    "mov $N+1, Al; 1: adc Bq, Cq; dec Al; jnz 1b",
    "call keeps_flags",
    "call sets_flags",
    "push Aq; call pops_a_word",
    "mov $keeps_flags, Al; call *Aq",
    "call *function(%rip)",
    "mov $function, Al; call *(Aq)",
    "mov $1f, Al; mov $2f, Bl; cmovX Aq, Bq; jmp *Bq; 1: not Cq; 2:",
    "call 1f; 1: pop Aq",
    "push $1f; ret; 1:",
    "mov $24, %eax; syscall; mov $0, %ecx; mov $0, %r11d",
};

/* Its stack and its thread blocks are its own, so that every address is the same in each run. */
static const char prologue[] = ".balign 4096\n.globl _start\n_start: mov $stack, %esp\n"
                               "mov $158, %eax; mov $0x1002, %edi; mov $data+64, %esi; syscall\n"
                               "mov $158, %eax; mov $0x1001, %edi; mov $data+512, %esi; syscall\n"
                               "xor %ecx, %ecx; sub %r11, %r11\n"
                               "round:\n";

static const char epilogue[] =
    "pushf; decl rounds(%rip); jz 1f; popf; jmp round\n"
    "1: .irp name, ax, cx, dx, bx, bp, si, di, 8, 9, 10, 11, 12, 13, 14, 15\n push "
    "%r\\name\n.endr\n"
    "mov $1, %eax; mov $1, %edi; mov %rsp, %rsi; mov $end, %edx; sub %esp, %edx; syscall\n"
    "mov $60, %eax; xor %edi, %edi; syscall\n"
    "keeps_flags: lea 7(%r11, %rax), %r11; ret\n"
    "sets_flags: sub %r11, %rcx; ret\n"
    "pops_a_word: adc 8(%rsp), %rdx; ret $8\n"
    ".data\n.balign 4096\n.skip 1024\nstack:\n"
    "data: .rept 512\n.quad 0x9e3779b9 * (. - data) * (. - data + 12345)\n.endr\nend:\n"
    "function: .quad keeps_flags\n";

static void write_snippet(FILE *out, uint64_t *random) {
    unsigned chosen[3];
    do
        for (size_t i = 0; i < COUNT_OF(chosen); i++)
            chosen[i] = random_below(random, USABLE_REGISTERS);
    while (chosen[0] == chosen[1] || chosen[1] == chosen[2] || chosen[0] == chosen[2]);
    for (const char *at = snippets[random_below(random, COUNT_OF(snippets))]; *at; at++) {
        if (*at == 'X') {
            fputs(conditions[random_below(random, COUNT_OF(conditions))], out);
        } else if (*at == 'N') {
            fprintf(out, "%u", random_below(random, 200));
        } else if (*at >= 'A' && *at <= 'C') {
            fprintf(out, "%%%s", registers[strcspn("qlb", (char[]){at[1], 0})][chosen[*at - 'A']]);
            at++;
        } else {
            fputc(*at, out);
        }
    }
    fputc('\n', out);
}

/* Every other one is in writable memory, where the tracer checks each block before it runs. */
static char *random_program(uint64_t seed, int rounds) {
    char *source = scratch_path("random.s");
    FILE *out = fopen(source, "w");
    assert_non_null(out);
    fprintf(out, "%s\n%s", seed % 2 ? ".section .code, \"awx\"" : ".text", prologue);
    for (unsigned i = 0; i < SNIPPETS; i++) write_snippet(out, &seed);
    fprintf(out, "%srounds: .long %d\n", epilogue, rounds);
    assert_int_equal(fclose(out), 0);
    return compile_program(source, "");
}

static void assert_same_output(process_result result, process_result native) {
    assert_int_equal(result.out_size, native.out_size);
    assert_memory_equal(result.out, native.out, native.out_size);
}

static double reported(const char *field) {
    return number_at(file_contents(scratch_path("report.json"), NULL), field);
}

TEST(counting_tracing_and_a_change_between_them_compute_what_the_processor_does) {
    for (uint64_t seed = 0; seed < PROGRAMS; seed++) {
        char *program = random_program(seed, ROUNDS);
        process_result native = RUN(program);
        assert_int_equal(native.status, 0);
        assert_same_output(SHELL("$0 run --json report.json -- %s", program), native);
        double total = reported("instructions");
        assert_same_output(SHELL("$0 run --json report.json --skip 1G -- %s", program), native);
        assert_true(reported("skipped") == total);
        double skip = total - 1000;
        assert_same_output(SHELL("$0 run --json report.json --skip %.0f -- %s", skip, program),
                           native);
        assert_true(reported("instructions") == 1000);
    }
}

/* It must run long enough for sampling to start. */
TEST(so_does_watching_between_samples) {
    char *program = random_program(PROGRAMS, 200 * ROUNDS);
    process_result native = RUN(program);
    SHELL("$0 run --json report.json --skip 1G -- %s", program);
    double total = reported("skipped");
    assert_same_output(SHELL("$0 run --json report.json --sample -- %s", program), native);
    assert_true(reported("instructions") == total);
    assert_true(reported("estimate.simulated") < total);
}

typedef struct {
    uint64_t instructions, accesses, hash;
} stream_digest;

/* The front ends cut code into blocks differently, so this goes by instructions. */
static void digest_batch(stream_digest *digest, const code_store *code, const stream_batch *batch) {
    const uint64_t *address = batch->addresses;
    for (uint32_t i = 0; i < batch->block_count; i++) {
        const code_block *block = code_block_at(code, batch->blocks[i]);
        uint64_t pc = block->place.address;
        for (unsigned j = 0; j < block->length; pc += block->instructions[j++]->length) {
            digest->hash = hash_mix(digest->hash ^ pc);
            unsigned count =
                block->is_repeat ? block->access_count : block->instructions[j]->access_count;
            while (count--) digest->hash = hash_mix(digest->hash ^ *address++);
        }
        digest->instructions += block_instruction_count(block);
    }
    digest->accesses += batch->address_count;
}

static stream_digest digest_of(char *program, const char *front_end) {
    static stream_batch batch;
    takt_error error;
    takt_machine *machine = takt_machine_load("skylake", &error);
    code_store *code = code_store_create();
    live_options options = {.argv =
                                (char *[]){"/bin/sh", "-c", "exec $0 > /dev/null", program, NULL},
                            .machine = machine,
                            .front_end = front_end,
                            .plugin_path = QEMU_PLUGIN};
    stream *live = live_open(&options, code, &error);
    assert_ok(live, error);
    stream_digest digest = {0};
    stream_status status;
    while ((status = live->next(live, &batch, &error)) < STREAM_END)
        if (status == STREAM_BATCH && strcmp(batch.thread.program, basename(program)) == 0)
            digest_batch(&digest, code, &batch);
    assert_ok(status == STREAM_END, error);
    live->close(live);
    code_store_destroy(code);
    takt_machine_free(machine);
    return digest;
}

TEST(qemu_gives_the_same_instructions_and_addresses) {
    skip_without_qemu_front_end();
    for (uint64_t seed = PROGRAMS; seed < 2UL * PROGRAMS; seed++) {
        char *program = random_program(seed, ROUNDS);
        stream_digest native = digest_of(program, "native"), qemu = digest_of(program, "qemu");
        assert_true(native.instructions > (uint64_t)SNIPPETS * ROUNDS);
        assert_int_equal(native.instructions, qemu.instructions);
        assert_int_equal(native.accesses, qemu.accesses);
        assert_int_equal(native.hash, qemu.hash);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(
            counting_tracing_and_a_change_between_them_compute_what_the_processor_does),
        cmocka_unit_test(so_does_watching_between_samples),
        cmocka_unit_test(qemu_gives_the_same_instructions_and_addresses),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
