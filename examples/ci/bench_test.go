package bench

import (
	"sort"
	"testing"
)

func BenchmarkSort(b *testing.B) {
	numbers := make([]int, 2000)
	for round := 0; round < b.N; round++ {
		for i := range numbers {
			numbers[i] = i * i % 4001
		}
		sort.Ints(numbers)
	}
}
