package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/testutil/testenv"
)

// terminal is an interactive shell on a pseudo-terminal.
type terminal struct {
	t      *testing.T
	work   string
	pid    int
	pty    *os.File
	unread string
	// status is $? as the user's own prompt hook saw it at the last prompt.
	status string
}

// openTerminal starts a shell in work, with hook in its rc file. The rc file also
// stands for a user who has strict options and a prompt hook of their own, whose mark
// tells the test that the shell is ready.
func openTerminal(t *testing.T, shell, work, hook string, env ...string) *terminal {
	t.Helper()
	rc := map[string]struct{ file, text string }{
		"bash": {".bashrc", "set -u\nPROMPT_COMMAND='printf \"<%s %s>\" prompt $?'\n" + hook},
		"zsh":  {".zshrc", "setopt nounset ksharrays\nmark() { printf '<%s %s>' prompt $?; }\nprecmd_functions=(mark)\n" + hook},
		"fish": {".config/fish/config.fish", hook + "\nfunction fish_prompt; end\nfunction fish_title; end\nset fish_greeting\n" +
			"function mark --on-event fish_prompt; printf '<%s %s>' prompt $status; end"},
	}[shell]
	home := filepath.Join(work, "home")
	shellCheck(t, fsutil.WriteFile(filepath.Join(home, rc.file), []byte(rc.text+"\n"), 0o644))
	// Without this folder fish starts to index the man pages in the background.
	shellCheck(t, os.MkdirAll(filepath.Join(home, ".local/share/fish/generated_completions"), 0o755))

	pty, err := os.OpenFile("/dev/ptmx", os.O_RDWR|syscall.O_NOCTTY, 0)
	shellCheck(t, err)
	raw, err := pty.SyscallConn()
	shellCheck(t, err)
	var number uint32
	shellCheck(t, raw.Control(func(fd uintptr) {
		shellCheck(t, unix.IoctlSetPointerInt(int(fd), unix.TIOCSPTLCK, 0))
		number, err = unix.IoctlGetUint32(int(fd), unix.TIOCGPTN)
	}))
	shellCheck(t, err)
	tty, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|syscall.O_NOCTTY, 0)
	shellCheck(t, err)
	defer tty.Close()

	cmd := exec.Command(testenv.Program(t, shell), "-i")
	if shell == "zsh" {
		cmd.Args = append(cmd.Args, "--no-globalrcs")
	}
	cmd.Dir, cmd.Env = work, append(append(environment(work), "TERM=dumb", "LC_ALL=C.UTF-8", "WORK="+work), env...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = tty, tty, tty
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Setctty: true}
	shellCheck(t, cmd.Start())
	t.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
		_ = pty.Close()
	})
	term := &terminal{t: t, work: work, pid: cmd.Process.Pid, pty: pty}
	term.awaitPrompt()
	return term
}

// awaitPrompt returns what the terminal shows up to the next prompt.
func (term *terminal) awaitPrompt() string {
	term.t.Helper()
	shellCheck(term.t, term.pty.SetReadDeadline(time.Now().Add(2*time.Minute)))
	buffer := make([]byte, 4096)
	for {
		if shown, rest, ok := strings.Cut(term.unread, "<prompt "); ok && strings.Contains(rest, ">") {
			term.status, term.unread, _ = strings.Cut(rest, ">")
			return shown
		}
		n, err := term.pty.Read(buffer)
		if err != nil {
			term.t.Fatalf("no prompt: %v\n%s", err, term.unread)
		}
		term.unread += string(buffer[:n])
	}
}

// enter types a line, and returns what appears before the next prompt.
func (term *terminal) enter(line string) string {
	term.t.Helper()
	_, err := term.pty.WriteString(line + "\n")
	shellCheck(term.t, err)
	shown := term.awaitPrompt()
	term.t.Logf("$ %s\n%s", line, shown)
	return shown
}

// environ returns what a program started now inherits, without the shell's own variables.
func (term *terminal) environ() map[string]string {
	term.t.Helper()
	term.enter(`/usr/bin/env -0 >"$WORK/environ"`)
	data, err := os.ReadFile(filepath.Join(term.work, "environ"))
	shellCheck(term.t, err)
	vars := map[string]string{}
	for entry := range strings.SplitSeq(strings.TrimSuffix(string(data), "\x00"), "\x00") {
		if name, value, _ := strings.Cut(entry, "="); name != "PWD" && name != "OLDPWD" && name != "_" {
			vars[name] = value
		}
	}
	return vars
}

// childFaults counts the page faults of all the shell's finished children. Every
// process has some, even a subshell.
func (term *terminal) childFaults() string {
	data, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", term.pid))
	shellCheck(term.t, err)
	_, fields, _ := strings.Cut(string(data), ") ")
	return strings.Fields(fields)[8]
}
