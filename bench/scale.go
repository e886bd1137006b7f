package main

import (
	"archive/tar"
	"compress/gzip"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"

	"github.com/opamx/opamx/lock"
)

func init() { suites["scale"] = scaleSuite }

// The smaller job has about as many definitions as the snapshot, and locks as many
// packages as the largest of its cases.
const (
	scaleNames    = 4700
	scaleVersions = 4
	scaleLocked   = 300
)

// scaleSuite runs the same steps on a generated job and on one ten times its size.
func scaleSuite(r *harness) error {
	small, err := r.scaleJob(1)
	if err != nil {
		return err
	}
	large, err := r.scaleJob(10)
	if err != nil {
		return err
	}
	title := fmt.Sprintf("Scale: %d definitions and %d locked packages, then ten times both", scaleNames*scaleVersions, scaleLocked)
	table(title, "step", "time", "ten times the job", "growth", "MB", "ten times the job", "growth")
	for i, a := range small {
		b := large[i]
		row(a.name, duration(a.wall), duration(b.wall), ratio(b.wall, a.wall), megabytes(a.sample), megabytes(b.sample), fmt.Sprintf("%.2f×", b.peakMB/a.peakMB))
	}
	return nil
}

type scaleStep struct {
	name string
	sample
}

func (r *harness) scaleJob(factor int) ([]scaleStep, error) {
	dir := r.path(fmt.Sprint("scale", factor))
	const manifest = "[[repository]]\nname = \"generated\"\nurl = \"index.tar.gz\"\n\n[dependencies]\np0 = \"*\"\n"
	err := errors.Join(os.MkdirAll(dir, 0o755), os.WriteFile(filepath.Join(dir, "opamx.toml"), []byte(manifest), 0o644),
		generateRepository(filepath.Join(dir, "index.tar.gz"), factor*scaleNames, factor*scaleLocked))
	if err != nil {
		return nil, err
	}
	afresh := func() (sample, error) { return r.lockFromScratch(dir) }
	opamx := func(args ...string) func() (sample, error) {
		return func() (sample, error) { return succeed(r.command(dir, append([]string{r.opamx()}, args...)...)) }
	}
	var steps []scaleStep
	for _, step := range []struct {
		name string
		runs int
		run  func() (sample, error)
	}{
		{"index and lock", 1, afresh},
		{"lock", 5, afresh},
		{"lock --check", 5, opamx("lock", "--check")},
		{"upgrade one package", 5, opamx("upgrade", "--dry-run", "--no-sync", "p1")},
		{"first sync", 1, opamx("sync")},
		{"idle sync", 5, opamx("sync")},
	} {
		s, err := median(step.runs, step.run)
		if err != nil {
			return nil, err
		}
		steps = append(steps, scaleStep{step.name, s})
	}
	l, err := lock.Read(filepath.Join(dir, "opamx.lock"))
	if err == nil && len(l.Packages) != factor*scaleLocked {
		err = fmt.Errorf("locked %d packages, not %d", len(l.Packages), factor*scaleLocked)
	}
	return steps, err
}

// generateRepository writes an index of packages that build nothing. The first needs
// exactly the first `locked` names. Some bounds exclude the newest versions and others
// the oldest, so that the best answer has to be searched for.
func generateRepository(path string, names, locked int) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	compressed := gzip.NewWriter(file)
	archive := tar.NewWriter(compressed)
	add := func(name, text string) {
		if err == nil {
			err = archive.WriteHeader(&tar.Header{Name: name, Mode: 0o644, Size: int64(len(text))})
		}
		if err == nil {
			_, err = archive.Write([]byte(text))
		}
	}
	add("repo", "opam-version: \"2.0\"\n")
	random := rand.New(rand.NewPCG(1, 0))
	for name := range names {
		limit := names
		if name < locked {
			limit = locked
		}
		var needs []int
		for child := 2*name + 1; child <= 2*name+2 && child < locked; child++ {
			needs = append(needs, child)
		}
		for range min(4, limit-name-1) {
			needs = append(needs, name+1+random.IntN(limit-name-1))
		}
		for version := 1; version <= scaleVersions; version++ {
			add(fmt.Sprintf("packages/p%d/p%[1]d.%d/opam", name, version), generateDefinition(random, version, needs))
		}
	}
	return errors.Join(err, archive.Close(), compressed.Close(), file.Close())
}

// generateDefinition writes a package such that version 2 of every package is always a solution.
func generateDefinition(random *rand.Rand, version int, needs []int) string {
	var depends strings.Builder
	for _, name := range needs {
		bound := fmt.Sprintf(`>= "%d"`, 1+random.IntN(max(2, version-1)))
		switch random.IntN(50) {
		case 0:
			bound = fmt.Sprintf(`>= "%d"`, version)
		case 1:
			bound = `< "4"`
		}
		fmt.Fprintf(&depends, "  \"p%d\" {%s}\n", name, bound)
	}
	return fmt.Sprintf("opam-version: \"2.0\"\nsynopsis: \"Generated package %x\"\ndescription: %q\nmaintainer: \"nobody\"\nlicense: \"MIT\"\ndepends: [\n%s]\n",
		random.Uint64(), strings.Repeat("It is here to take up room. ", 25), &depends)
}
