package sandbox

import (
	"errors"
	"runtime"
	"unsafe"

	"golang.org/x/sys/unix"
)

// auditArch is how seccomp names this architecture; it is 0 for those that may also make
// sockets through socketcall, whose arguments a filter cannot see.
func auditArch() uint32 {
	switch runtime.GOARCH {
	case "amd64":
		return unix.AUDIT_ARCH_X86_64
	case "arm64":
		return unix.AUDIT_ARCH_AARCH64
	case "arm":
		return unix.AUDIT_ARCH_ARM
	case "riscv64":
		return unix.AUDIT_ARCH_RISCV64
	}
	return 0
}

// hasSeccomp detects support for filters by the error that a missing filter gives.
func hasSeccomp() bool {
	return auditArch() != 0 && errors.Is(unix.Prctl(unix.PR_SET_SECCOMP, unix.SECCOMP_MODE_FILTER, 0, 0, 0), unix.EFAULT)
}

// denySockets leaves the calling thread only sockets that stay on this machine, and with
// exceptTCP also TCP over IPv4.
func denySockets(exceptTCP bool) error {
	if auditArch() == 0 {
		return errors.New("no seccomp filter is known for " + runtime.GOARCH)
	}
	// Places in struct seccomp_data; the architectures above are little-endian.
	const number, arch, family, kind, protocol = 0, 4, 16, 24, 32
	load := func(offset uint32) unix.SockFilter {
		return unix.SockFilter{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: offset}
	}
	skip := func(value uint32, ifEqual, otherwise uint8) unix.SockFilter {
		return unix.SockFilter{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: value, Jt: ifEqual, Jf: otherwise}
	}
	answer := func(verdict uint32) unix.SockFilter {
		return unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K, K: verdict}
	}
	allow := answer(unix.SECCOMP_RET_ALLOW)
	filter := []unix.SockFilter{
		load(arch),
		skip(auditArch(), 1, 0), allow,
		load(number),
		// io_uring makes sockets without a system call. Programs cope with its absence.
		skip(unix.SYS_IO_URING_SETUP, 0, 1), answer(unix.SECCOMP_RET_ERRNO | uint32(unix.ENOSYS)),
		skip(unix.SYS_SOCKET, 1, 0), allow,
		load(family),
		skip(unix.AF_UNIX, 0, 1), allow,
		skip(unix.AF_NETLINK, 0, 1), allow,
	}
	deny := answer(unix.SECCOMP_RET_ERRNO | uint32(unix.EACCES))
	if exceptTCP {
		dropFlags := unix.SockFilter{Code: unix.BPF_ALU | unix.BPF_AND | unix.BPF_K, K: 0xf}
		filter = append(filter,
			skip(unix.AF_INET, 1, 0), deny,
			load(kind), dropFlags,
			skip(unix.SOCK_STREAM, 1, 0), deny,
			load(protocol),
			skip(0, 0, 1), allow,
			skip(unix.IPPROTO_TCP, 0, 1), allow)
	}
	filter = append(filter, deny)
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	if _, _, errno := unix.Syscall(unix.SYS_PRCTL, unix.PR_SET_SECCOMP, unix.SECCOMP_MODE_FILTER, uintptr(unsafe.Pointer(&program))); errno != 0 {
		return errno
	}
	return nil
}
