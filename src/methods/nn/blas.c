#include "methods/nn/blas.h"

#include <dlfcn.h>
#include <pthread.h>

enum { ROW_MAJOR = 101, AS_IT_IS = 111, TRANSPOSED = 112 }; /* CBLAS's numbers */

bool blas_load(nn_blas *blas, takt_error *error) {
    /* Symbols are looked up through this handle, since GSL also links in a slow cblas_sgemm. */
    void *library = dlopen("libopenblas.so.0", RTLD_NOW | RTLD_LOCAL);
    if (!library) return fail(error, "%s; install OpenBLAS (libopenblas0-pthread)", dlerror());
    void (*set_threads)(int) = dlsym(library, "openblas_set_num_threads");
    if (set_threads) set_threads(1);
    int (*threading)(void) = dlsym(library, "openblas_get_parallel");
    blas->takes_turns = !threading || threading() == 0;
    blas->sgemm = dlsym(library, "cblas_sgemm");
    return blas->sgemm || fail(error, "this OpenBLAS lacks cblas_sgemm");
}

void blas_add_product(const nn_blas *blas, blas_operand left, blas_operand right, float *sum) {
    int rows = left.is_transposed ? left.columns : left.rows;
    int depth = left.is_transposed ? left.rows : left.columns;
    int columns = right.is_transposed ? right.rows : right.columns;
    if (rows == 0 || depth == 0 || columns == 0) return;
    static pthread_mutex_t turn = PTHREAD_MUTEX_INITIALIZER;
    if (blas->takes_turns) pthread_mutex_lock(&turn);
    blas->sgemm(ROW_MAJOR, left.is_transposed ? TRANSPOSED : AS_IT_IS,
                right.is_transposed ? TRANSPOSED : AS_IT_IS, rows, columns, depth, 1, left.values,
                left.columns, right.values, right.columns, 1, sum, columns);
    if (blas->takes_turns) pthread_mutex_unlock(&turn);
}
