/* Two marked regions of exactly five instructions each. */
#include <takt/roi.h>

int main(void) {
    for (volatile int i = 0; i < 2; i++) {
        TAKT_ROI_BEGIN();
        __asm__ __volatile__("nop; nop; nop; nop; nop");
        TAKT_ROI_END();
    }
    return 0;
}
