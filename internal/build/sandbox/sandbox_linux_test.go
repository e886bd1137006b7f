package sandbox

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/opamx/opamx/internal/testutil/testenv"
)

// TestMain lets the test binary play the helper, and a build that uses the network.
func TestMain(m *testing.M) {
	if len(os.Args) > 2 && os.Args[1] == HelperCommand {
		fmt.Fprintln(os.Stderr, Helper(os.Args[2:]))
		os.Exit(1)
	}
	if len(os.Args) > 2 && os.Args[1] == "dial" {
		fmt.Print(reach(os.Args[2], os.Args[3]))
		return
	}
	os.Exit(m.Run())
}

// reach connects to address, or with "own" to a listener of its own.
func reach(network, address string) bool {
	if address == "own" {
		listener, err := net.Listen(network, "127.0.0.1:0")
		if err != nil {
			return false
		}
		address = listener.Addr().String()
	}
	conn, err := net.Dial(network, address)
	if err == nil {
		_, err = conn.Write([]byte("confined"))
	}
	return err == nil
}

// eachMechanism runs test with each way of confining that this machine allows.
func eachMechanism(t *testing.T, test func(*testing.T, mechanisms)) {
	all := detect("/proc/self/exe")
	ways := map[string]mechanisms{}
	for abi := abiRefer; abi <= min(all.landlock, abiTCP) && all.seccomp; abi++ {
		ways[fmt.Sprintf("landlock %d and seccomp", abi)] = mechanisms{landlock: abi, seccomp: true}
	}
	if all.namespaces && all.support("").Files {
		ways["namespaces"] = mechanisms{namespaces: true, helper: all.helper}
		ways["everything"] = all
	}
	if len(ways) == 0 {
		testenv.Missing(t, "there is no sandbox: "+all.support("").Reason)
	}
	for name, m := range ways {
		t.Run(name, func(t *testing.T) { test(t, m) })
	}
}

func run(t *testing.T, m mechanisms, policy Policy, dir string, args ...string) (string, error) {
	t.Helper()
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Dir = dir
	return runCommand(t, m, policy, cmd)
}

// listen returns the address of a TCP listener outside the sandbox.
func listen(t *testing.T) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	return listener.Addr().String()
}

func runCommand(t *testing.T, m mechanisms, policy Policy, cmd *exec.Cmd) (string, error) {
	t.Helper()
	log, err := os.OpenFile(filepath.Join(t.TempDir(), "log"), os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o644)
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	cmd.Stdout, cmd.Stderr = log, log
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	if err := m.support("").Start(cmd, policy); err != nil {
		t.Fatal(err)
	}
	if group, err := unix.Getpgid(cmd.Process.Pid); err != nil || group != cmd.Process.Pid {
		t.Errorf("the command is in process group %d (%v), want its own", group, err)
	}
	err = cmd.Wait()
	output, _ := os.ReadFile(log.Name())
	return string(output), err
}

func TestWritesStayInside(t *testing.T) {
	eachMechanism(t, func(t *testing.T, m mechanisms) {
		inside, outside := t.TempDir(), t.TempDir()
		kept := filepath.Join(outside, "kept")
		if err := errors.Join(os.WriteFile(kept, []byte("old"), 0o644), os.Symlink(".", inside+"/self")); err != nil {
			t.Fatal(err)
		}
		policy := Policy{Writable: []string{inside + "/self", filepath.Join(outside, "absent")}}
		const ordinary = `set -e; mkdir a b; echo x >a/f; ln a/f b/g; mv a/f b/f; ln -s f b/l; mkfifo p
			echo y >b/f; rm -r a b p; echo z >/dev/null; cat "$0" >>/dev/stderr`
		if output, err := run(t, m, policy, inside, "sh", "-c", ordinary, kept); err != nil || output != "old" {
			t.Errorf("ordinary work gave %q, %v", output, err)
		}
		for _, script := range []string{
			`echo new >"$0/kept"`, `echo new >"$0/new"`, `rm "$0/kept"`, `mkdir "$0/new"`,
			`ln -s "$0" link && echo new >link/new`, `ln "$0/kept" hard && echo new >hard`,
		} {
			if _, err := run(t, m, policy, inside, "sh", "-c", script, outside); err == nil {
				t.Errorf("%s succeeded", script)
			}
		}
		entries, _ := os.ReadDir(outside)
		if data, _ := os.ReadFile(kept); string(data) != "old" || len(entries) != 1 {
			t.Errorf("outside there are now %v, and %q in the file", entries, data)
		}
		if err := os.WriteFile(kept, nil, 0o644); err != nil {
			t.Errorf("the caller is confined too: %v", err)
		}
	})
}

func TestReadOnlyInsideWritable(t *testing.T) {
	eachMechanism(t, func(t *testing.T, m mechanisms) {
		if !m.namespaces {
			return
		}
		prefix := t.TempDir()
		if err := os.Mkdir(prefix+"/records", 0o755); err != nil {
			t.Fatal(err)
		}
		policy := Policy{Writable: []string{prefix}, ReadOnly: []string{prefix + "/records", prefix + "/absent"}}
		output, _ := run(t, m, policy, prefix, "sh", "-c", `touch a records/b 2>/dev/null; echo * records/*`)
		if output != "a records records/*\n" {
			t.Errorf("the prefix holds %q", output)
		}
	})
}

func TestNetworkIsOutOfReach(t *testing.T) {
	self, _ := os.Executable()
	eachMechanism(t, func(t *testing.T, m mechanisms) {
		tcp := listen(t)
		if output, err := run(t, m, Policy{}, "/", self, "dial", "tcp", tcp); err != nil || !strings.HasPrefix(output, "false") {
			t.Errorf("dialling the caller gave %q, %v", output, err)
		}
		if !reach("tcp", tcp) {
			t.Error("the caller has lost its network")
		}

		udp, err := net.ListenPacket("udp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		defer udp.Close()
		_, _ = run(t, m, Policy{}, "/", self, "dial", "udp", udp.LocalAddr().String())
		_, _ = udp.WriteTo([]byte("free"), udp.LocalAddr())
		first := make([]byte, 16)
		if n, _, err := udp.ReadFrom(first); err != nil || string(first[:n]) != "free" {
			t.Errorf("the first datagram is %q, %v", first[:n], err)
		}

		if output, _ := run(t, m, Policy{}, "/", self, "dial", "tcp", "own"); !strings.HasPrefix(output, fmt.Sprint(m.namespaces)) {
			t.Errorf("a loopback of its own gave %q, want %v", output, m.namespaces)
		}
	})
}

func TestCommandKeepsItsUserAndGainsNothing(t *testing.T) {
	eachMechanism(t, func(t *testing.T, m mechanisms) {
		output, err := run(t, m, Policy{}, "/", "sh", "-c", `sleep 0.02; id -u; grep CapAmb /proc/self/status; exit 7`)
		if exit, ok := errors.AsType[*exec.ExitError](err); !ok || exit.ExitCode() != 7 {
			t.Errorf("the command ended with %v, want code 7", err)
		}
		if want := fmt.Sprintf("%d\nCapAmb:\t0000000000000000\n", os.Geteuid()); output != want {
			t.Errorf("got %q, want %q", output, want)
		}
	})
}

func TestSupportNamesWhatIsLacking(t *testing.T) {
	if s := (mechanisms{seccomp: true}).support(""); s.Files || !s.Network || !strings.Contains(s.Reason, "Landlock") {
		t.Errorf("with seccomp alone: %+v", s)
	}
	if s := (mechanisms{landlock: abiRefer, seccomp: true}).support(""); !s.Files || !s.Network || s.Reason != "" {
		t.Errorf("with Landlock and seccomp: %+v", s)
	}
}

func BenchmarkStart(b *testing.B) {
	policy := Policy{Writable: []string{b.TempDir(), b.TempDir()}}
	s := detect("/proc/self/exe").support("")
	for b.Loop() {
		cmd := exec.Command("true")
		cmd.Dir = policy.Writable[0]
		if err := s.Start(cmd, policy); err != nil {
			b.Fatal(err)
		}
		if err := cmd.Wait(); err != nil {
			b.Fatal(err)
		}
	}
}
