package sandbox

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

func makeFolders(t *testing.T, paths ...string) {
	t.Helper()
	for _, path := range paths {
		if err := os.MkdirAll(path, 0o755); err != nil {
			t.Fatal(err)
		}
	}
}

func TestModesOwnersAndTimesOutsideStay(t *testing.T) {
	eachMechanism(t, func(t *testing.T, m mechanisms) {
		if !m.usesMounts() {
			t.Skip("only read-only mounts guard them")
		}
		root := t.TempDir()
		source, temp := root+"/build/source", root+"/build/temp"
		makeFolders(t, source, temp, root+"/build/sibling", root+"/home")
		policy := Policy{Writable: []string{source, temp}}
		for _, change := range []string{"chmod 700", `chown "$(id -u)"`, "touch -t 200001010000"} {
			for path, allowed := range map[string]bool{".": true, temp: true, "../sibling": false, root + "/home": false, root: false} {
				if output, err := run(t, m, policy, source, "sh", "-c", change+` "$0"`, path); (err == nil) != allowed {
					t.Errorf("%s %s gave %q, %v", change, path, output, err)
				}
			}
		}
		if _, err := run(t, m, policy, source, "touch", "../new"); err == nil {
			t.Error("the parent of the writable folders is writable")
		}
	})
}

func TestHardLinksBetweenABuildsFolders(t *testing.T) {
	eachMechanism(t, func(t *testing.T, m mechanisms) {
		if m.landlock == 0 {
			t.Skip("without Landlock each folder is a mount")
		}
		root := t.TempDir()
		source, temp := root+"/source", root+"/temp"
		makeFolders(t, source+"/inner", temp)
		policy := Policy{Writable: []string{source, temp, source + "/inner"}}
		if output, err := run(t, m, policy, source, "sh", "-ec", "touch a; ln a ../temp/b; ln ../temp/b inner/c"); err != nil {
			t.Errorf("got %q, %v", output, err)
		}
	})
}

func TestFailedTrialWriteGivesUpLandlock(t *testing.T) {
	dir := t.TempDir()
	denied := func(int, string) error { return unix.EACCES }
	s := mechanisms{landlock: abiTCP, seccomp: true}.supportIn([]string{dir}, denied)
	if s.Files || !strings.Contains(s.Reason, "trial write in "+dir) {
		t.Errorf("without namespaces: %+v", s)
	}
	s = mechanisms{landlock: abiTCP, namespaces: true}.supportIn([]string{dir}, denied)
	if s.mechanisms.landlock != 0 || s.Files != hasMountSetattr() || s.LandlockFailure == "" {
		t.Errorf("with namespaces: %+v", s)
	}
}

func TestTrialWriteLeavesNothing(t *testing.T) {
	dir := t.TempDir()
	s := ProbeIn(dir, dir+"/absent")
	if s.mechanisms.landlock != landlockABI() {
		t.Errorf("Landlock is not used: %+v", s)
	}
	if entries, _ := os.ReadDir(dir); len(entries) != 0 {
		t.Errorf("it left %v", entries)
	}
}

func TestNoExec(t *testing.T) {
	dir := t.TempDir()
	if os.Geteuid() != 0 || !mayUnshare(nil) {
		t.Skip("cannot mount here")
	}
	done := make(chan struct{})
	onDisposableThread(func() {
		defer close(done)
		if err := applyMounts(Policy{Writable: []string{"/"}}); err != nil {
			t.Error(err)
			return
		}
		for _, flags := range []uintptr{0, unix.MS_NOEXEC} {
			err := unix.Mount("tmpfs", dir, "tmpfs", flags, "")
			if errors.Is(err, unix.EPERM) {
				return
			}
			for _, path := range []string{dir, filepath.Join(dir, "not", "yet")} {
				if got := NoExec(path); got != (flags != 0) {
					t.Errorf("NoExec(%s) is %v with mount flags %d (%v)", path, got, flags, err)
				}
			}
		}
	})
	<-done
}
