package procgroup

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

// TestMain lets the test binary be a program that runs a build and is then killed.
func TestMain(m *testing.M) {
	if len(os.Args) == 4 && os.Args[1] == "host" {
		fmt.Fprintln(os.Stderr, host(os.Args[2], os.Args[3]))
		os.Exit(1)
	}
	os.Exit(m.Run())
}

func host(lockPath, script string) error {
	lock, err := lockFile(lockPath)
	if err != nil {
		return err
	}
	g, err := New(lock)
	if err != nil {
		return err
	}
	cmd := exec.Command("bash", "-c", script+"\nexec sleep 600")
	cmd.Stdout = os.Stdout
	return g.Run(context.Background(), cmd, (*exec.Cmd).Start)
}

func lockFile(path string) (*os.File, error) {
	file, err := os.Create(path)
	if err != nil {
		return nil, err
	}
	return file, unix.Flock(int(file.Fd()), unix.LOCK_EX)
}

// Each script leaves a process that prints its id and sleeps.
const (
	sleeper    = `sh -c 'echo $$; exec sleep 600'`
	closeFiles = `exec 23<&-; `
	afterLimit = `while [ "$(ulimit -x)" = unlimited ]; do sleep 0.01; done; `
	resetLimit = afterLimit + `ulimit -Sx unlimited; `
)

var leftovers = map[string]string{
	"in the group, with no marker":  resetLimit + closeFiles + "env -i " + sleeper + " &",
	"in its own group":              "set -m; " + sleeper + " &",
	"in its own session":            "(setsid " + sleeper + " &)",
	"with only the variable":        resetLimit + closeFiles + "(setsid " + sleeper + " &)",
	"with only the file descriptor": resetLimit + "(env -i setsid " + sleeper + " &)",
	"with only the limit":           afterLimit + closeFiles + "(env -i setsid " + sleeper + " &)",
}

func needBash(t *testing.T) {
	t.Helper()
	for _, program := range []string{"bash", "setsid"} {
		if _, err := exec.LookPath(program); err != nil {
			t.Skip(err)
		}
	}
}

// readProcess reads a process id, and has that process killed when the test ends.
func readProcess(t *testing.T, output io.Reader) int {
	t.Helper()
	line, _ := bufio.NewReader(output).ReadString('\n')
	pid, err := strconv.Atoi(strings.TrimSpace(line))
	if err != nil {
		t.Fatal(err)
	}
	if !alive(pid) {
		t.Fatal("the process ended too early")
	}
	process, _ := os.FindProcess(pid)
	t.Cleanup(func() { _ = process.Kill() })
	return pid
}

// alive is false for a process that is exiting or has exited, since it has no memory left.
func alive(pid int) bool {
	sizes, err := os.ReadFile(fmt.Sprintf("/proc/%d/statm", pid))
	return err == nil && !strings.HasPrefix(string(sizes), "0 ")
}

func newGroup(t *testing.T, script string) *Group {
	t.Helper()
	needBash(t)
	w, err := startWatchdog(nil, script)
	if err != nil {
		t.Fatal(err)
	}
	g := &Group{watchdog: w}
	t.Cleanup(g.Close)
	return g
}

// runScript starts script in g. It returns the id that it prints, and where Run's result will be.
func runScript(ctx context.Context, t *testing.T, g *Group, script string) (int, <-chan error) {
	t.Helper()
	output, input, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer output.Close()
	cmd := exec.Command("bash", "-c", script)
	cmd.Stdout = input
	result := make(chan error, 1)
	go func() {
		defer input.Close()
		result <- g.Run(ctx, cmd, (*exec.Cmd).Start)
	}()
	return readProcess(t, output), result
}

func TestCloseKillsWhatCommandsLeft(t *testing.T) {
	for name, script := range leftovers {
		t.Run(name, func(t *testing.T) {
			g := newGroup(t, killScript)
			pid, result := runScript(t.Context(), t, g, script)
			if err := <-result; err != nil {
				t.Fatal(err)
			}
			g.Close()
			if alive(pid) {
				t.Error("it still runs")
			}
		})
	}
}

func TestCloseSparesOtherGroups(t *testing.T) {
	closed, other := newGroup(t, killScript), newGroup(t, killScript)
	pid, _ := runScript(t.Context(), t, other, leftovers["in its own session"])
	closed.Close()
	if !alive(pid) {
		t.Error("a process of the other group was killed")
	}
}

func TestThisProcessNeverHasTheMarker(t *testing.T) {
	for range markerFD {
		read, write, err := newMarkerPipe()
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() {
			_ = read.Close()
			_ = write.Close()
		})
		if read.Fd() == markerFD || write.Fd() == markerFD {
			t.Fatal("the marker is on the descriptor that the killer looks at")
		}
	}
}

func TestOlderProcessesAreSkippedOnlyIfIdsCannotHaveWrapped(t *testing.T) {
	for _, c := range []struct {
		last, limit, forks int
		want               bool
	}{
		{5100, 32768, 100, false},
		{400, 32768, 100, true},
		{5100, 32768, 32000, true},
		{32700, 32768, 100, true},
		{5100, 0, 100, true},
		{5100, 32768, 0, true},
	} {
		if mayHaveWrapped(5000, c.last, c.limit, c.forks) != c.want {
			t.Errorf("wrong for %+v", c)
		}
	}
}

func TestCommandCannotKillTheWatchdogWithItsGroup(t *testing.T) {
	g := newGroup(t, killScript)
	pid, result := runScript(t.Context(), t, g, leftovers["in its own session"])
	if err := <-result; err != nil {
		t.Fatal(err)
	}
	if err := g.Run(t.Context(), exec.Command("sh", "-c", "kill -s KILL 0"), (*exec.Cmd).Start); err == nil {
		t.Error("the command did not kill its group")
	}
	g.Close()
	if alive(pid) {
		t.Error("the process still runs")
	}
}

func TestCancellingKillsAllAndLeavesTheGroupUsable(t *testing.T) {
	g := newGroup(t, killScript)
	for range 2 {
		ctx, cancel := context.WithCancel(t.Context())
		pid, result := runScript(ctx, t, g, leftovers["in its own session"]+"; sleep 600")
		cancel()
		if err := <-result; !errors.Is(err, context.Canceled) {
			t.Errorf("Run returned %v", err)
		}
		if alive(pid) {
			t.Error("the process still runs")
		}
	}
}

func TestNextHolderOfTheLockFindsNoProcessOfAKilledProgram(t *testing.T) {
	needBash(t)
	for name, script := range leftovers {
		for _, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGKILL} {
			t.Run(name+", "+signal.String(), func(t *testing.T) {
				lockPath := filepath.Join(t.TempDir(), "lock")
				program := exec.Command("/proc/self/exe", "host", lockPath, script)
				program.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
				output, _ := program.StdoutPipe()
				if err := program.Start(); err != nil {
					t.Fatal(err)
				}
				pid := readProcess(t, output)
				_ = syscall.Kill(-program.Process.Pid, signal)
				_ = program.Wait()
				lock, err := lockFile(lockPath)
				if err != nil {
					t.Fatal(err)
				}
				defer lock.Close()
				if alive(pid) {
					t.Error("it still runs")
				}
			})
		}
	}
}

// The script for macOS runs here with the option that the ps of Linux has for environments.
func TestScriptWithoutProc(t *testing.T) {
	if err := exec.Command("ps", "axeww").Run(); err != nil {
		t.Skip("no ps that shows environments:", err)
	}
	script := "with_environment=axeww\n" + psKillScript
	bystander, _ := runScript(t.Context(), t, newGroup(t, script), leftovers["in its own session"])
	for _, leftover := range []string{
		leftovers["in the group, with no marker"],
		leftovers["with only the variable"],
		"env -i setsid " + sleeper + " & wait", // known only by its parent
	} {
		g := newGroup(t, script)
		pid, _ := runScript(t.Context(), t, g, leftover)
		g.Close()
		if alive(pid) {
			t.Errorf("the process of %s still runs", leftover)
		}
	}
	if !alive(bystander) {
		t.Error("a process of another group was killed")
	}
}

func BenchmarkRun(b *testing.B) {
	g, err := New(nil)
	if err != nil {
		b.Fatal(err)
	}
	defer g.Close()
	for b.Loop() {
		if err := g.Run(b.Context(), exec.Command("true"), (*exec.Cmd).Start); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkRunWithoutGroup(b *testing.B) {
	for b.Loop() {
		if err := exec.Command("true").Run(); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkNewAndClose(b *testing.B) {
	for b.Loop() {
		g, err := New(nil)
		if err != nil {
			b.Fatal(err)
		}
		g.Close()
	}
}
