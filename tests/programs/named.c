/* Functions with several kinds of name. */
#include <stdio.h>

int __internal_name(int value);

__attribute__((noinline)) int __internal_name(int value) {
    return puts("named") + value;
}

int public_name(int value) __attribute__((weak, alias("__internal_name")));

int main(int argc, char **argv) {
    return public_name(argc) < 0 && argv;
}
