package repo

import "github.com/opamx/opamx/internal/base/heap"

// arena holds the contents of many small files in a few large blocks.
type arena struct {
	free []byte
	used int64
}

// allocate returns size bytes. Blocks grow with use, so a small repository stays small.
func (a *arena) allocate(size int64) []byte {
	const largest = 8 << 20
	if int64(len(a.free)) < size {
		a.free = make([]byte, max(size, min(4*a.used, largest)))
		heap.PreferHugePages(a.free)
	}
	data := a.free[:size:size]
	a.free, a.used = a.free[size:], a.used+size
	return data
}
