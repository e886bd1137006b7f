package heap

import "golang.org/x/sys/unix"

// PreferHugePages spares a block that is about to be filled most of its page faults,
// which are slow in a virtual machine. It is only advice, so a refusal does not matter.
func PreferHugePages(block []byte) {
	if len(block) >= hugePageBytes {
		_ = unix.Madvise(block, unix.MADV_HUGEPAGE)
	}
}
