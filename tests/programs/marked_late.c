/* 40 million quick instructions, and then a region of 30 million at 3 cycles in 3. */
#include <takt/roi.h>

int main(void) {
    __asm__ volatile("mov $20000000, %%ecx; 1: dec %%ecx; jnz 1b" : : : "rcx");
    TAKT_ROI_BEGIN();
    __asm__ volatile("mov $10000000, %%ecx; 1: imul %%rax, %%rax; dec %%ecx; jnz 1b"
                     :
                     :
                     : "rax", "rcx");
    TAKT_ROI_END();
    return 0;
}
