package main

import (
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fsutil"
)

func init() { suites["dune"] = duneSuite }

// duneSuite times `opamx lock` beside `dune pkg lock`, on the requests that both can solve.
// Neither has a previous lock, and each has read the snapshot before.
func duneSuite(r *harness) error {
	version, found := r.duneWithLocking()
	if !found {
		fmt.Println("\nNo dune with `dune pkg lock` is on PATH, so the suite `dune` is skipped.")
		return nil
	}
	cases, err := r.solveCases()
	if err != nil {
		return err
	}
	repository, err := r.unpackSnapshot()
	if err != nil {
		return err
	}
	table("Locking, beside dune "+version, "case", "dune", "dune MB", "opamx", "opamx MB", "faster", "in CPU time")
	var speedups, cpuSpeedups []float64
	for _, c := range cases {
		if c.Solution == nil {
			continue
		}
		dune, opamx, err := r.lockInTurns(c, repository)
		if err != nil {
			return err
		}
		if dune.code != 0 {
			row(c.ID, "fails", "", duration(opamx.wall), megabytes(opamx), "", "")
			continue
		}
		row(c.ID, duration(dune.wall), megabytes(dune), duration(opamx.wall), megabytes(opamx), ratio(dune.wall, opamx.wall), ratio(dune.cpu, opamx.cpu))
		speedups = append(speedups, dune.wall.Seconds()/opamx.wall.Seconds())
		cpuSpeedups = append(cpuSpeedups, dune.cpu.Seconds()/opamx.cpu.Seconds())
	}
	if len(speedups) == 0 {
		return fmt.Errorf("dune %s locked none of the cases", version)
	}
	slices.Sort(speedups)
	slices.Sort(cpuSpeedups)
	table(fmt.Sprintf("Locking, over the %d cases that dune locks", len(speedups)), "figure", "measured", "target")
	row("median speed-up", fmt.Sprintf("%.1f×", speedups[len(speedups)/2]), "at least 10×")
	row("least speed-up", fmt.Sprintf("%.1f×", speedups[0]), "")
	row("median speed-up in CPU time", fmt.Sprintf("%.1f×", cpuSpeedups[len(cpuSpeedups)/2]), "")
	return nil
}

// duneWithLocking returns the version of the dune on PATH, if that has `dune pkg lock`.
func (r *harness) duneWithLocking() (version string, found bool) {
	if _, err := succeed(r.command(r.work, "dune", "pkg", "lock", "--help=plain")); err != nil {
		return "", false
	}
	s, err := succeed(r.command(r.work, "dune", "--version"))
	return strings.TrimSpace(s.output), err == nil
}

// lockInTurns returns the median runs of both programs. They take turns, so that other work on
// the machine slows both alike.
func (r *harness) lockInTurns(c solveCase, repository string) (dune, opamx sample, err error) {
	const runs = 5
	dir, err := r.writeCase(c, onePlatform)
	if err != nil {
		return dune, opamx, err
	}
	if err := writeDuneCase(dir, c, repository); err != nil {
		return dune, opamx, err
	}
	var dunes, opamxs []sample
	for range runs {
		if opamx, err = r.lockFromScratch(dir); err != nil {
			return dune, opamx, err
		}
		if dune, err = r.duneLockFromScratch(dir); err != nil {
			return dune, opamx, err
		}
		dunes, opamxs = append(dunes, dune), append(opamxs, opamx)
	}
	return middle(dunes), middle(opamxs), nil
}

func (r *harness) duneLockFromScratch(dir string) (sample, error) {
	if err := fsutil.RemoveAll(filepath.Join(dir, "dune.lock")); err != nil {
		return sample{}, err
	}
	cmd, err := r.offlineDune(dir, "pkg", "lock", "--root", ".")
	if err != nil {
		return sample{}, err
	}
	return measure(cmd)
}

// offlineDune prepares a dune that cannot reach the network, which it would otherwise ask
// about sources that have no checksum or no commit.
func (r *harness) offlineDune(dir string, args ...string) (*exec.Cmd, error) {
	stubs := r.path("stubs")
	if err := os.MkdirAll(stubs, 0o755); err != nil {
		return nil, err
	}
	if err := os.WriteFile(filepath.Join(stubs, "curl"), []byte("#!/bin/sh\nexit 1\n"), 0o755); err != nil {
		return nil, err
	}
	cmd := r.command(dir, append([]string{"dune"}, args...)...)
	cmd.Env = append(cmd.Env, "PATH="+stubs+":"+os.Getenv("PATH"), "GIT_ALLOW_PROTOCOL=file")
	return cmd, nil
}

// writeDuneCase states a request in dune's files, for one platform and the snapshot alone.
func writeDuneCase(dir string, c solveCase, repository string) error {
	project := fmt.Appendf(nil, "(lang dune 3.20)\n(package\n (name bench-case)\n (depends\n  (ocaml-base-compiler (= %s))", c.Compiler)
	for _, name := range slices.Sorted(maps.Keys(c.Dependencies)) {
		project = fmt.Appendf(project, "\n  %s", duneDependency(name, c.Dependencies[name]))
	}
	if err := os.WriteFile(filepath.Join(dir, "dune-project"), append(project, "))\n"...), 0o644); err != nil {
		return err
	}
	workspace := fmt.Appendf(nil, `(lang dune 3.20)
(repository (name snapshot) (url %q))
(lock_dir (repositories snapshot) (solve_for_platforms ((arch x86_64) (os linux))))
`, "file://"+repository)
	return os.WriteFile(filepath.Join(dir, "dune-workspace"), workspace, 0o644)
}

// duneDependency turns bounds such as ">= 1.1 & < 2" into dune's syntax.
func duneDependency(name, bounds string) string {
	if bounds == "*" {
		return name
	}
	var parts []string
	for bound := range strings.SplitSeq(bounds, "&") {
		parts = append(parts, "("+strings.Replace(strings.TrimSpace(bound), "!=", "<>", 1)+")")
	}
	return fmt.Sprintf("(%s (and %s))", name, strings.Join(parts, " "))
}
