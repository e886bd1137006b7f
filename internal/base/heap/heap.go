// Package heap tunes Go's memory management for commands that last milliseconds, where page
// faults and garbage collections are most of the time.
package heap

import (
	"os"
	"runtime"
	"runtime/debug"
)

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
	PreferHugePages(make([]byte, size))
	runtime.GC()
}
