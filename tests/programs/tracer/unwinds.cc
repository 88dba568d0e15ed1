// Throws through frames with destructors, and cancels a thread, which unwinds from a signal.
#include <cstdio>
#include <pthread.h>
#include <stdexcept>
#include <unistd.h>

struct noisy {
    int depth;
    ~noisy() { std::printf("left %d\n", depth); }
};

static void descend(int depth) {
    noisy frame{depth};
    if (depth == 0) throw std::runtime_error("the bottom");
    descend(depth - 1);
}

static void *sleep_for_ever(void *) {
    noisy frame{99};
    for (;;) pause();
}

int main() {
    try {
        descend(3);
    } catch (const std::exception &caught) {
        std::puts(caught.what());
    }
    pthread_t sleeper;
    pthread_create(&sleeper, nullptr, sleep_for_ever, nullptr);
    usleep(20000);
    pthread_cancel(sleeper);
    pthread_join(sleeper, nullptr);
}
