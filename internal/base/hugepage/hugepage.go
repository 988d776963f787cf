// Package hugepage allocates large arrays on huge pages, where the system has them.
// Filling and scattering over ordinary pages spends a fifth of its time on page faults.
package hugepage

import "unsafe"

// Bytes is the usual size of a huge page.
const Bytes = 2 << 20

// Make is make([]T, n).
func Make[T any](n int) []T {
	array := make([]T, n)
	if size := n * int(unsafe.Sizeof(*new(T))); size >= Bytes {
		advise(unsafe.Slice((*byte)(unsafe.Pointer(&array[0])), size))
	}
	return array
}
