package e2e

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

// site is a private folder with a repository and a project.
type site struct {
	*testing.T
	work string
}

func newSite(t *testing.T) site {
	t.Helper()
	work, err := filepath.EvalSymlinks(t.TempDir())
	s := site{t, work}
	s.check(errors.Join(err, os.Mkdir(s.project(), 0o755)))
	return s
}

func (s site) check(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

func (s site) project() string { return filepath.Join(s.work, "project") }

func (s site) command(args ...string) *exec.Cmd {
	cmd := exec.Command(binary, args...)
	cmd.Dir, cmd.Env = s.project(), append(environment(s.work), "OPAMX_SANDBOX=off")
	return cmd
}

func (s site) run(args ...string) {
	s.Helper()
	if output, err := s.command(args...).CombinedOutput(); err != nil {
		s.Fatalf("opamx %s: %v\n%s", strings.Join(args, " "), err, output)
	}
}

// runUntil has opamx kill itself at a step of its journal, and reports whether it got that far.
func (s site) runUntil(step int, args ...string) (killed bool) {
	s.Helper()
	cmd := s.command(args...)
	cmd.Env = append(cmd.Env, "OPAMX_TEST_KILL_AT="+strconv.Itoa(step))
	output, err := cmd.CombinedOutput()
	if err != nil && cmd.ProcessState.Exited() {
		s.Fatalf("step %d: %v\n%s", step, err, output)
	}
	return err != nil
}

func (s site) contents() string {
	s.Helper()
	text, err := switchContents(filepath.Join(s.project(), "_opam"))
	s.check(err)
	return text
}

func (s site) shell(script string) {
	s.Helper()
	cmd := exec.Command("sh", "-ec", script)
	cmd.Dir = s.work
	if output, err := cmd.CombinedOutput(); err != nil {
		s.Fatalf("%s: %v\n%s", script, err, output)
	}
}

// The upgrade removes a package that has remove commands, builds one with install commands,
// restores one from the cache and puts back one whose key turns out the same.
func TestKilledUpgradeLeavesTheOldOrTheNewState(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	for _, version := range []string{"1", "2"} {
		s.check(definePackage(s.work, "low."+version,
			`build: ["sh" "-c" "echo %{version}% >tool; echo 'bin: \"tool\"' >low.install"]`,
			`install: ["sh" "-c" "mkdir %{_:lib}% && ln -s v%{version}% %{_:lib}%/link"]`))
	}
	s.check(definePackage(s.work, "gone.1", `install: ["touch" "%{lib}%/gone"]`, `remove: ["rm" "%{lib}%/gone"]`))
	s.check(definePackage(s.work, "cached.1", `install: ["touch" "%{lib}%/cached"]`))
	s.check(definePackage(s.work, "middle.1", `build: ["true" "before"]`))
	s.check(definePackage(s.work, "top.1", `depends: "middle"`, `install: ["touch" "%{lib}%/top"]`))
	s.check(wantPackages(s.work, s.project(), "cached"))
	s.run("sync")
	s.check(wantPackages(s.work, s.project(), `low = "1"`, "gone", "top"))
	s.run("sync")
	old := s.contents()
	s.check(definePackage(s.work, "middle.1", `build: ["true" "after"]`))
	s.check(wantPackages(s.work, s.project(), `low = "2"`, "cached", "top"))
	s.run("lock")
	s.shell("cp -pRP project/_opam switch.old; cp -pRP cache/builds builds.old")
	s.run("sync")
	wanted := s.contents()

	states := map[string]int{}
	for step := 1; ; step++ {
		s.shell("rm -rf project/_opam cache/builds; cp -pRP switch.old project/_opam; cp -pRP builds.old cache/builds")
		if !s.runUntil(step, "sync", "--frozen", "--jobs=1") {
			break
		}
		s.runUntil(1+step%7, "verify") // the recovery may be killed as well
		s.run("verify")
		state := s.contents()
		states[state]++
		if state != old && state != wanted {
			t.Fatalf("killed at step %d, the switch is neither old nor new; from the old one:\n%s", step, cmp.Diff(old, state))
		}
	}
	t.Logf("%d kills left the old state, %d the new", states[old], states[wanted])
	if states[old] < 30 || states[wanted] == 0 {
		t.Error("too few steps were tried")
	}
}

func TestStoppedSyncLeavesNoProcessAndTheOldState(t *testing.T) {
	t.Parallel()
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGKILL} {
		t.Run(signal.String(), func(t *testing.T) {
			t.Parallel()
			s := newSite(t)
			s.check(definePackage(s.work, "lib.1", `install: ["sh" "-c" "echo 1 >%{lib}%/lib"]`))
			s.check(definePackage(s.work, "app.1", `depends: "lib"`, `install: ["cp" "%{lib}%/lib" "%{lib}%/app"]`))
			s.check(wantPackages(s.work, s.project(), "app"))
			s.run("sync")
			old := s.contents()

			// A grandchild that ignores polite signals holds the pipe open, and would go on writing.
			pipe := filepath.Join(s.work, "pipe")
			s.check(syscall.Mkfifo(pipe, 0o600))
			s.check(definePackage(s.work, "lib.2", fmt.Sprintf(`install: ["sh" "-c" "echo 2 >%%{lib}%%/lib; test -p %[1]s || exit 0;
				(trap '' INT TERM HUP; exec >%[1]s; echo ready; while echo x >%%{lib}%%/late; do sleep 0.01; done) & wait"]`, pipe)))
			s.check(wantPackages(s.work, s.project(), "app"))
			reader, err := os.OpenFile(pipe, os.O_RDONLY|syscall.O_NONBLOCK, 0)
			s.check(err)
			defer reader.Close()
			var output bytes.Buffer
			cmd := s.command("sync")
			cmd.Stderr = &output
			s.check(cmd.Start())
			s.awaitPipe(reader, true)
			s.check(cmd.Process.Signal(signal))
			_ = cmd.Wait()
			if signal != syscall.SIGKILL && cmd.ProcessState.ExitCode() != 130 {
				t.Errorf("%v\n%s", cmd.ProcessState, &output)
			}
			s.run("verify")
			s.awaitPipe(reader, false)
			if diff := cmp.Diff(old, s.contents()); diff != "" {
				t.Errorf("the switch has changed:\n%s", diff)
			}

			s.check(os.Remove(pipe))
			s.run("sync")
			if data, _ := os.ReadFile(filepath.Join(s.project(), "_opam/lib/app")); string(data) != "2\n" {
				t.Errorf("after the next sync, app was built on lib %q", data)
			}
		})
	}
}

// awaitPipe waits until a pipe delivers something, or until its last writer is gone.
func (s site) awaitPipe(pipe *os.File, data bool) {
	s.Helper()
	deadline := time.Now().Add(time.Minute)
	_ = pipe.SetReadDeadline(deadline)
	for time.Now().Before(deadline) {
		if n, err := pipe.Read(make([]byte, 64)); n > 0 == data && !os.IsTimeout(err) {
			return
		}
		time.Sleep(10 * time.Millisecond)
	}
	s.Fatal("the build did not start, or did not stop")
}
