package sandbox

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

const noExecFlag = unix.ST_NOEXEC

// mechanisms is what this process can confine commands with.
type mechanisms struct {
	// landlock is the ABI version, or 0.
	landlock int
	// namespaces is set if the confining thread may make network and mount namespaces.
	namespaces bool
	seccomp    bool
	// helper, unless empty, is the program that gains that right in a user namespace.
	helper string
}

func (m mechanisms) usesMounts() bool { return m.namespaces && hasMountSetattr() }

// ProbeIn asks the kernel what it allows. It relies on Landlock only after a trial write in each
// of dirs, since Landlock denies allowed writes on some file systems that a virtual machine
// shares with its host.
func ProbeIn(dirs ...string) Support {
	return detect(ownHelper()).supportIn(dirs, writeUnderLandlock)
}

func detect(helper string) mechanisms {
	m := mechanisms{landlock: landlockABI(), seccomp: hasSeccomp()}
	switch {
	case os.Geteuid() == 0:
		// In a user namespace root would lose its rights over other users' files.
		m.namespaces = mayUnshare(nil)
	case helper != "" && mayUnshare(asSameUser):
		m.namespaces = true
		m.helper = helper
	}
	return m
}

func (m mechanisms) supportIn(dirs []string, trial func(abi int, dir string) error) Support {
	if m.landlock == 0 {
		return m.support("")
	}
	for _, dir := range dirs {
		scratch, err := os.MkdirTemp(dir, ".sandbox-trial")
		if err != nil {
			continue // not writable without Landlock either
		}
		err = trial(m.landlock, scratch)
		// A full disk, for one, fails the same write without Landlock.
		landlockAtFault := err != nil && trialWrite(filepath.Join(scratch, "unconfined")) == nil
		_ = os.RemoveAll(scratch)
		if landlockAtFault {
			m.landlock = 0
			return m.support("Landlock failed a trial write in " + dir)
		}
	}
	return m.support("")
}

func (m mechanisms) support(landlockFailure string) Support {
	s := Support{
		Files:           m.landlock > 0 || m.usesMounts(),
		Network:         m.namespaces || m.seccomp,
		Loopback:        m.namespaces || !m.seccomp,
		LandlockFailure: landlockFailure,
		mechanisms:      m,
		ports:           newPortSequence(),
	}
	var lacking []string
	switch {
	case !s.Files && landlockFailure != "":
		lacking = append(lacking, landlockFailure+", and no mount namespace is available")
	case !s.Files:
		lacking = append(lacking, "neither Landlock (Linux 5.19) nor a mount namespace is available")
	}
	if !s.Network {
		lacking = append(lacking, "neither a network namespace nor seccomp is available")
	}
	s.Reason = strings.Join(lacking, ", and ")
	return s
}

// writeUnderLandlock makes a trial write in dir from a thread that may write only there.
func writeUnderLandlock(abi int, dir string) error {
	result := make(chan error)
	onDisposableThread(func() {
		err := unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0)
		if err == nil {
			err = applyLandlock(abi, landlockRules{writable: []string{dir}})
		}
		if err == nil {
			err = trialWrite(filepath.Join(dir, "confined"))
		}
		result <- err
	})
	return <-result
}

// trialWrite does what any build does: it makes the folder dir, and writes, rewrites and moves a file.
func trialWrite(dir string) error {
	inner := filepath.Join(dir, "inner")
	if err := os.MkdirAll(inner, 0o700); err != nil {
		return err
	}
	file := filepath.Join(inner, "file")
	for i := range 2 {
		if err := os.WriteFile(file, fmt.Append(nil, i), 0o600); err != nil {
			return err
		}
	}
	return os.Rename(file, filepath.Join(dir, "file"))
}
