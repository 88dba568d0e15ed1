#include "methods/block/assembly/foreign.h"

#include <regex.h>

#include "base/compiler.h"

#define WORD(choices) "(^|[^[:alnum:]_.%$])(" choices ")($|[^[:alnum:]_])"
#define OPERAND(choices) "[[:blank:]](" choices ")[[:blank:]]*,"

const char *foreign_language_of(const char *contents) {
    static const struct {
        const char *name, *pattern;
    } languages[] = {
        {"LLVM IR, which `takt ir` takes", "^(define|target triple) "},
        {"C or C++, which must be compiled first",
         "^#include *[<\"]|^(int|void|static|double) .*[;{}]$"},
        {"PTX", "^\\.(version|target sm_)"},
        {"32-bit x86 assembly", "(push|pop)l?[[:blank:]]+%?e[a-z][a-z]"},
        {"MIPS assembly", "mips|" OPERAND("\\$(sp|ra|[vat][0-9]|[0-9]+)") " *\\$"},
        {"RISC-V assembly",
         "riscv|\"rv(32|64)|" WORD("addiw|auipc|f[a-z]+\\.[sd]|vsetvli") "|" OPERAND(
             "f?[at][0-7]|ra")},
        {"AArch64 assembly",
         "aarch64|armv[89]|" OPERAND(
             "[xw][0-9]+|v[0-9]+\\.[0-9]+[bhsd]|z[0-9]+\\.[bhsd]") "|\\[x[0-9]"},
        {"PowerPC assembly", "powerpc|" WORD("blr|mflr|lwz|stwu|stdu|bdnz|mtctr")},
        {"32-bit Arm assembly", "armv[4-7]|" WORD("bx[[:blank:]]+lr") "|" OPERAND("r[0-7]")}};
    for (size_t i = 0; i < COUNT_OF(languages); i++) {
        regex_t pattern;
        if (regcomp(&pattern, languages[i].pattern, REG_EXTENDED | REG_NEWLINE | REG_NOSUB) != 0)
            continue;
        bool matches = regexec(&pattern, contents, 0, NULL, 0) == 0;
        regfree(&pattern);
        if (matches) return languages[i].name;
    }
    return NULL;
}
