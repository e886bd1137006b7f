package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"
)

// harness is the scratch folder in which both programs run, isolated from the user's own
// settings and from the network.
type harness struct {
	data, work string
	// opamInit is how long `opam init` took on the snapshot, once initOpam has run.
	opamInit time.Duration
}

func (r *harness) path(parts ...string) string {
	return filepath.Join(append([]string{r.work}, parts...)...)
}

func (r *harness) snapshot() string {
	return filepath.Join(r.data, "opam-repository-2026-08-22.tar.gz")
}

// opamx is the binary under test.
func (r *harness) opamx() string { return r.path("bin", "opamx") }

func (r *harness) build() error {
	cmd := exec.Command("go", "build", "-ldflags=-s -w", "-o", r.path("linked"), "./cmd/opamx")
	cmd.Env, cmd.Stderr = append(os.Environ(), "CGO_ENABLED=0"), os.Stderr
	if err := cmd.Run(); err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(r.opamx()), 0o755); err != nil {
		return err
	}
	// Installed as a user's is, by copying: the linker's own file takes longer to map.
	// Not through this process, whose peak memory Linux reports as the least of any child's.
	_, err := succeed(r.command(r.work, "cp", r.path("linked"), r.opamx()))
	return err
}

// command prepares a program to run in dir; append to its Env to change a setting.
func (r *harness) command(dir string, args ...string) *exec.Cmd {
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Dir = dir
	cmd.Env = []string{
		"PATH=" + os.Getenv("PATH"), "HOME=" + r.path("home"), "OPAMX_CACHE_DIR=" + r.path("cache"),
		"OPAMROOT=" + r.path("opamroot"), "OPAMFETCH=/bin/false", "OPAMYES=1", "OPAMROOTISOK=1", "OPAMNODEPEXTS=1",
	}
	return cmd
}

// unpackSnapshot returns a folder that holds the snapshot, which it unpacks once.
func (r *harness) unpackSnapshot() (string, error) {
	dir := r.path("snapshot")
	if _, err := os.Stat(dir); err == nil {
		return dir, nil
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return "", err
	}
	_, err := succeed(r.command(dir, "tar", "xzf", r.snapshot()))
	return dir, err
}

// initOpam gives opam a root whose only repository is the snapshot, once.
func (r *harness) initOpam() error {
	if r.opamInit > 0 {
		return nil
	}
	repository, err := r.unpackSnapshot()
	if err != nil {
		return err
	}
	s, err := succeed(r.command(r.work, "opam", "init", "--bare", "--no-setup", "--disable-sandboxing", "default", repository))
	if err != nil {
		return err
	}
	r.opamInit = s.wall
	// opam 2.1.2 ignores OPAMFETCH.
	_, err = succeed(r.command(r.work, "opam", "option", "--global", `download-command="/bin/false"`))
	return err
}

// sample is one run of a whole process.
type sample struct {
	wall   time.Duration
	cpu    time.Duration // user and system time, with that of children
	peakMB float64
	code   int
	output string
}

// measure runs cmd. An exit code other than zero is a result, not an error.
func measure(cmd *exec.Cmd) (sample, error) {
	var output bytes.Buffer
	cmd.Stdout, cmd.Stderr = &output, &output
	start := time.Now()
	err := cmd.Run()
	wall := time.Since(start)
	if _, exited := errors.AsType[*exec.ExitError](err); err != nil && !exited {
		return sample{}, err
	}
	s := sample{wall: wall, code: cmd.ProcessState.ExitCode(), output: output.String()}
	s.cpu = cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()
	if usage, ok := cmd.ProcessState.SysUsage().(*syscall.Rusage); ok {
		s.peakMB = float64(usage.Maxrss) / 1024
		if runtime.GOOS == "darwin" {
			s.peakMB /= 1024 // counted in bytes there
		}
	}
	return s, nil
}

// succeed is measure for a command that must exit with zero.
func succeed(cmd *exec.Cmd) (sample, error) {
	s, err := measure(cmd)
	if err == nil && s.code != 0 {
		err = fmt.Errorf("%s: exit code %d\n%s", strings.Join(cmd.Args, " "), s.code, s.output)
	}
	return s, err
}

// median calls run n times and returns the sample of median time.
func median(n int, run func() (sample, error)) (sample, error) {
	samples := make([]sample, n)
	for i := range samples {
		var err error
		if samples[i], err = run(); err != nil {
			return sample{}, err
		}
	}
	return middle(samples), nil
}

// middle returns the sample of median time.
func middle(samples []sample) sample {
	slices.SortFunc(samples, func(a, b sample) int { return cmp.Compare(a.wall, b.wall) })
	return samples[len(samples)/2]
}

// table prints a heading and a table's header; row prints each line of it.
func table(title string, columns ...string) {
	fmt.Printf("\n### %s\n\n", title)
	row(columns...)
	fmt.Println(strings.Repeat("|---", len(columns)) + "|")
}

func row(cells ...string) { fmt.Println("| " + strings.Join(cells, " | ") + " |") }

func duration(d time.Duration) string {
	if d < time.Second {
		return fmt.Sprintf("%.1f ms", d.Seconds()*1000)
	}
	return fmt.Sprintf("%.2f s", d.Seconds())
}

// ratio formats how many times longer a is than b.
func ratio(a, b time.Duration) string {
	times := a.Seconds() / b.Seconds()
	if times < 10 {
		return fmt.Sprintf("%.2f×", times)
	}
	return fmt.Sprintf("%.0f×", times)
}
