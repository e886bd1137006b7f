// Package heap tunes Go's memory management for commands that last milliseconds, where page
// faults and garbage collections are most of the time.
package heap

import (
	"os"
	"runtime"
	"runtime/debug"
	"unsafe"
)

const hugePageBytes = 2 << 20

// PostponeFirstCollection lets most commands end without collecting garbage. A longer
// one then collects at the usual pace, since fresh pages cost more than collecting does.
// It does nothing if the user has set GOGC.
func PostponeFirstCollection() {
	if os.Getenv("GOGC") != "" {
		return
	}
	usual := debug.SetGCPercent(600)
	runtime.AddCleanup(new([32]byte), func(percent int) { debug.SetGCPercent(percent) }, usual)
}

// Reserve has the next size bytes of small allocations come from huge pages, where the system
// has them. It allocates one block, asks for huge pages there and frees it, untouched, for the
// allocator to use again. That takes a collection, so it goes before PostponeFirstCollection.
func Reserve(size int) {
	if runtime.GOOS != "linux" {
		return
	}
	usual := debug.SetGCPercent(-1) // or the block itself would start another collection
	defer debug.SetGCPercent(usual)
	skipToHugePage()
	PreferHugePages(make([]byte, size))
	runtime.GC()
}

// skipped holds the blocks that skipToHugePage has taken out of use.
var skipped [2][]byte

// skipToHugePage takes the unused rest of the heap's last huge page out of use. Part of that page
// has been touched, so the rest could only be had in small pages, at a fault each.
func skipToHugePage() {
	// A smaller block would be taken from a processor's own pages, not from the heap's end.
	const markerBytes = 128 << 10
	skipped[0] = make([]byte, markerBytes)
	end := uintptr(unsafe.Pointer(&skipped[0][0])) + markerBytes
	skipped[1] = make([]byte, hugePageBytes-end%hugePageBytes)
}
