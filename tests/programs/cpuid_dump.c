/* Writes the answers of CPUID that name the processor and list its features: for each, the leaf,
 * the subleaf and the four registers, as 32-bit words. */
#include <cpuid.h>
#include <stdio.h>

int main(void) {
    static const unsigned wanted[][2] = {{0, 0},          {1, 0},          {7, 0},
                                         {0xd, 1},        {0x80000001, 0}, {0x80000002, 0},
                                         {0x80000003, 0}, {0x80000004, 0}};
    for (size_t i = 0; i < sizeof wanted / sizeof *wanted; i++) {
        unsigned words[6] = {wanted[i][0], wanted[i][1]};
        __get_cpuid_count(words[0], words[1], &words[2], &words[3], &words[4], &words[5]);
        fwrite(words, sizeof words, 1, stdout);
    }
    return 0;
}
