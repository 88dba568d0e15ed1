// In a Cargo project, put this in benches/, with `harness = false`.
use std::collections::HashMap;
use std::hint::black_box;

#[inline(never)]
fn bench_sort(numbers: &mut [u32]) {
    numbers.sort();
}

#[inline(never)]
fn bench_count(numbers: &[u32]) -> usize {
    let mut counts = HashMap::new();
    for number in numbers {
        *counts.entry(number % 1000).or_insert(0) += 1;
    }
    counts.len()
}

fn main() {
    let mut numbers: Vec<u32> = (0..20_000).map(|i| i * i % 40_009).collect();
    black_box(bench_count(black_box(&numbers)));
    bench_sort(black_box(&mut numbers));
}
