package prefault

import (
	"syscall"
	"unsafe"
)

const (
	// populateWrite is MADV_POPULATE_WRITE, which package syscall lacks. It changes no content.
	populateWrite = 23
	// startBytes is about how much of the heap an idle command touches.
	startBytes = 640 << 10
	// markerBytes is the smallest size that gets whole pages, at the end of the used heap.
	markerBytes = 40 << 10
)

// marker is a variable of the package so that it is on the heap.
var marker []byte

func init() {
	marker = make([]byte, markerBytes)
	unused := uintptr(unsafe.Pointer(&marker[0])) + markerBytes
	// A kernel before 5.14 refuses, which costs only time.
	_, _, _ = syscall.RawSyscall(syscall.SYS_MADVISE, unused, startBytes, populateWrite)
}
