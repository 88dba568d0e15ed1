/* The store of runs. */
#include "methods/lab/store.h"
#include "support/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static const char key_in_seed[] = "eaf2405eb294d7586e8d0d0ded69514c";
    takt_error error;
    json_t *figures = NULL;
    run_store *store = store_open(fuzz_file(data, size), &error);
    if (store && store_find(store, key_in_seed, &figures, &error) && figures)
        store_put(store, &(stored_run){"key", "engine", "target", "workload", "", figures}, &error);
    json_decref(figures);
    store_close(store);
    return 0;
}
