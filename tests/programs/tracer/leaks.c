/* Leaks 77 bytes, for LeakSanitizer to find. */
#include <stdlib.h>

static void *volatile kept;

int main(void) {
    for (int i = 0; i < 2; i++) kept = malloc(77);
    return 0;
}
