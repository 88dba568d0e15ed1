// With Google Benchmark. A fixed number of iterations keeps the work the same in every build.
#include <benchmark/benchmark.h>

#include <map>
#include <string>

static void BM_append(benchmark::State &state) {
    for (auto _ : state) {
        std::string line;
        for (int i = 0; i < 100; i++) line += std::to_string(i);
        benchmark::DoNotOptimize(line);
    }
}
BENCHMARK(BM_append)->Iterations(200);

static void BM_insert(benchmark::State &state) {
    for (auto _ : state) {
        std::map<int, int> squares;
        for (int i = 0; i < 100; i++) squares[i * 37 % 101] = i * i;
        benchmark::DoNotOptimize(squares);
    }
}
BENCHMARK(BM_insert)->Iterations(200);

BENCHMARK_MAIN();
