package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
)

func init() { suites["solve"] = solveSuite }

const (
	onePlatform    = `"linux-x86_64"`
	threePlatforms = `"linux-x86_64", "linux-arm64", "macos-arm64"`
)

// solveCase is a request against the snapshot; Solution is nil if it has none.
type solveCase struct {
	ID, Compiler string
	Dependencies map[string]string
	Solution     []string
}

func (r *harness) solveCases() (cases []solveCase, err error) {
	data, err := os.ReadFile(filepath.Join(r.data, "solve-cases.json"))
	if err == nil {
		err = json.Unmarshal(data, &cases)
	}
	return cases, err
}

// solveSuite times `opamx lock` with a warm index and no previous lock, beside opam
// finding its answer to the same request.
func solveSuite(r *harness) error {
	cases, err := r.solveCases()
	if err != nil {
		return err
	}
	if err := r.initOpam(); err != nil {
		return err
	}
	if _, err := succeed(r.command(r.work, "opam", "switch", "create", "solve", "--empty", "--no-switch")); err != nil {
		return err
	}
	if err := r.firstUse(cases[0]); err != nil {
		return err
	}
	table("Solving", "case", "packages", "opam", "opam MB", "opamx", "opamx MB", "faster", "three platforms", "against one")
	var speedups, spreads, peaks []float64
	for _, c := range cases {
		opam, err := r.opamSolves(c)
		if err != nil {
			return err
		}
		one, err := r.lockCase(c, onePlatform)
		if err != nil {
			return err
		}
		three, err := r.lockCase(c, threePlatforms)
		if err != nil {
			return err
		}
		if solvable := c.Solution != nil; (opam.code == 0) != solvable || (one.code == 0) != solvable {
			return fmt.Errorf("%s: unexpected verdict\nopam: %s\nopamx: %s", c.ID, opam.output, one.output)
		}
		packages, note := fmt.Sprint(len(c.Solution)), ""
		if c.Solution == nil {
			packages = "conflict"
		} else if three.code != 0 {
			note = " (conflict)"
		}
		row(c.ID, packages, duration(opam.wall), megabytes(opam), duration(one.wall), megabytes(one),
			ratio(opam.wall, one.wall), duration(three.wall)+note, ratio(three.wall, one.wall))
		speedups, spreads = append(speedups, opam.wall.Seconds()/one.wall.Seconds()), append(spreads, three.wall.Seconds()/one.wall.Seconds())
		peaks = append(peaks, one.peakMB, three.peakMB)
	}
	slices.Sort(speedups)
	table("Solving, over all cases", "figure", "measured", "target")
	row("median speed-up", fmt.Sprintf("%.0f×", speedups[len(speedups)/2]), "at least 100×")
	row("least speed-up", fmt.Sprintf("%.0f×", speedups[0]), "at least 10×")
	row("most memory", fmt.Sprintf("%.0f MB", slices.Max(peaks)), "at most 100 MB")
	row("three platforms against one, at worst", fmt.Sprintf("%.2f×", slices.Max(spreads)), "at most 2×")
	return nil
}

func megabytes(s sample) string { return fmt.Sprintf("%.0f", s.peakMB) }

// firstUse times a lock that has to index the snapshot's .tar.gz first.
func (r *harness) firstUse(c solveCase) error {
	dir, err := r.writeCase(c, onePlatform)
	if err != nil {
		return err
	}
	cold, err := median(5, func() (sample, error) {
		if err := fsutil.RemoveAll(r.path("cache")); err != nil {
			return sample{}, err
		}
		return r.lockFromScratch(dir)
	})
	table("First use of the snapshot", "`opam init`", "`opamx lock`, empty cache", "opamx MB", "faster", "target")
	row(duration(r.opamInit), duration(cold.wall), megabytes(cold), ratio(r.opamInit, cold.wall), "at least 20×")
	return err
}

func (r *harness) opamSolves(c solveCase) (sample, error) {
	args := []string{"opam", "install", "--show-actions", "--switch", "solve", "ocaml-base-compiler." + c.Compiler}
	for _, name := range slices.Sorted(maps.Keys(c.Dependencies)) {
		for bound := range strings.SplitSeq(c.Dependencies[name], "&") {
			args = append(args, name+strings.NewReplacer(" ", "", "*", "").Replace(bound))
		}
	}
	cmd := r.command(r.work, args...)
	cmd.Env = append(cmd.Env, "OPAMVAR_opam_version=2.5.2", "OPAMSOLVERTIMEOUT=600")
	return measure(cmd)
}

func (r *harness) writeCase(c solveCase, platforms string) (dir string, err error) {
	manifest := fmt.Appendf(nil, "[project]\ncompiler = %q\nplatforms = [%s]\n\n[[repository]]\nname = \"default\"\nurl = %q\n\n[dependencies]\n",
		c.Compiler, platforms, r.snapshot())
	for _, name := range slices.Sorted(maps.Keys(c.Dependencies)) {
		manifest = fmt.Appendf(manifest, "%q = %q\n", name, c.Dependencies[name])
	}
	dir = r.path("solve", c.ID)
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return "", err
	}
	return dir, os.WriteFile(filepath.Join(dir, "opamx.toml"), manifest, 0o644)
}

func (r *harness) lockCase(c solveCase, platforms string) (sample, error) {
	dir, err := r.writeCase(c, platforms)
	if err != nil {
		return sample{}, err
	}
	return median(7, func() (sample, error) { return r.lockFromScratch(dir) })
}

// lockFromScratch runs `opamx lock` without a previous lock. A conflict is a result.
func (r *harness) lockFromScratch(dir string) (sample, error) {
	if err := os.Remove(filepath.Join(dir, "opamx.lock")); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return sample{}, err
	}
	s, err := measure(r.command(dir, r.opamx(), "lock", "--offline"))
	if err == nil && s.code != 0 && s.code != int(fault.NoSolution) {
		err = fmt.Errorf("opamx lock in %s: exit code %d\n%s", dir, s.code, s.output)
	}
	return s, err
}
