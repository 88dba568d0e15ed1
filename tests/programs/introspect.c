/* Prints what a program can see of how it was started, and then starts itself again. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

int main(int argc, char **argv, char **envp) {
    for (int i = 0; i < argc; i++) printf("argument %s\n", argv[i]);
    for (char **variable = envp; *variable; variable++) printf("variable %s\n", *variable);
    for (int file = 0; file < 64; file++)
        if (fcntl(file, F_GETFD) >= 0) printf("file %d\n", file);
    if (strcmp(argv[0], "second") == 0) return 5;

    char *again[] = {"second", "", "a b", NULL};
    char *variables[] = {"Z=1", "LD_LIBRARY_PATH=/a,b", "QEMU_STRACE=1", "A=2", NULL};
    const char *const hopeless[] = {"/no/such/file", "/", "/dev/null"};
    for (int i = 0; i < 3; i++) {
        execve(hopeless[i], again, variables);
        printf("errno %d\n", errno);
    }
    fflush(stdout);
    return chdir("/") || execve("/proc/self/exe", again, variables);
}
