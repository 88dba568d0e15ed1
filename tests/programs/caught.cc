// Throws through several frames, and then works for 300,000 cycles in the function that caught it.
__attribute__((noinline)) void thrower(int depth) {
    if (depth == 0) throw depth;
    thrower(depth - 1);
    __asm__ volatile("");
}

__attribute__((noinline)) void work() {
    long product = 3;
    for (int i = 0; i < 100000; i++) __asm__ volatile("imul %0, %0" : "+r"(product));
}

__attribute__((noinline)) void catcher(int depth) {
    try {
        thrower(depth);
    } catch (int) {
        work();
    }
}

int main(int argc, char **) {
    catcher(argc + 4);
}
