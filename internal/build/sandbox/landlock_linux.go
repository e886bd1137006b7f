package sandbox

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	ll "github.com/landlock-lsm/go-landlock/landlock/syscall"
	"golang.org/x/sys/unix"
)

// The ABI versions that brought what is used here. Later ones add rights that are left alone.
const (
	// abiRefer is the first usable one: before it, no file can move between folders.
	abiRefer    = 2
	abiTruncate = 3
	abiTCP      = 4
)

func landlockABI() int {
	if abi, err := ll.LandlockGetABIVersion(); err == nil && abi >= abiRefer {
		return abi
	}
	return 0
}

// landlockRules is what Landlock leaves a thread.
type landlockRules struct {
	writable []string
	outputs  []*os.File
	// denyTCP forbids binding and connecting to any port but port, or to all if that is 0.
	denyTCP bool
	port    int
}

// applyLandlock restricts the calling thread. Reading and executing stay free.
func applyLandlock(abi int, rules landlockRules) error {
	var fileRights uint64 = ll.AccessFSWriteFile
	if abi >= abiTruncate {
		fileRights |= ll.AccessFSTruncate
	}
	folderRights := fileRights | ll.AccessFSRemoveDir | ll.AccessFSRemoveFile | ll.AccessFSRefer |
		ll.AccessFSMakeDir | ll.AccessFSMakeReg | ll.AccessFSMakeSock | ll.AccessFSMakeFifo | ll.AccessFSMakeSym
	attributes := ll.RulesetAttr{HandledAccessFS: folderRights | ll.AccessFSMakeChar | ll.AccessFSMakeBlock}
	if rules.denyTCP && abi >= abiTCP {
		// This also restricts programs of another architecture, which the seccomp filter ignores.
		attributes.HandledAccessNet = ll.AccessNetBindTCP | ll.AccessNetConnectTCP
	}
	ruleset, err := ll.LandlockCreateRuleset(&attributes, 0)
	if err != nil {
		return fmt.Errorf("cannot make a Landlock ruleset: %w", err)
	}
	defer unix.Close(ruleset)

	allow := func(fd int, rights uint64) error {
		return ll.LandlockAddPathBeneathRule(ruleset, &ll.PathBeneathAttr{AllowedAccess: rights, ParentFd: fd}, 0)
	}
	allowPath := func(path string) error {
		fd, err := unix.Open(path, unix.O_PATH|unix.O_CLOEXEC, 0)
		if err != nil {
			return err
		}
		defer unix.Close(fd)
		if err = allow(fd, folderRights); errors.Is(err, unix.EINVAL) {
			return allow(fd, fileRights) // it is not a folder
		}
		return err
	}
	for _, path := range rules.writable {
		if err := allowPath(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("cannot allow writing to %s: %w", path, err)
		}
	}
	for _, device := range []string{"null", "zero", "full", "random", "urandom", "tty", "ptmx", "pts", "shm"} {
		_ = allowPath("/dev/" + device)
	}
	for _, output := range rules.outputs {
		if output != nil {
			_ = allow(int(output.Fd()), fileRights) // for /dev/stdout; a pipe takes no rule and needs none
		}
	}
	if attributes.HandledAccessNet != 0 && rules.port != 0 {
		rule := ll.NetPortAttr{AllowedAccess: attributes.HandledAccessNet, Port: uint64(rules.port)}
		if err := ll.LandlockAddNetPortRule(ruleset, &rule, 0); err != nil {
			return fmt.Errorf("cannot allow port %d: %w", rules.port, err)
		}
	}
	return ll.LandlockRestrictSelf(ruleset, 0)
}
