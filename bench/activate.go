package main

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/opamx/opamx/internal/base/dirname"
	"github.com/opamx/opamx/internal/base/fsutil"
)

func init() { suites["activate"] = activateSuite }

const activatePackages = 150

// activateSuite times the commands that people run all day, when they have nothing to
// do. Both programs hold the same generated packages and have the snapshot behind them.
func activateSuite(r *harness) error {
	ours, theirs := r.path("activate", "opamx"), r.path("activate", "opam")
	if err := errors.Join(activateFiles(r, ours, theirs), r.initOpam()); err != nil {
		return err
	}
	for _, cmd := range []*exec.Cmd{
		r.command(ours, r.opamx(), "sync"),
		r.command(theirs, "opam", "switch", "create", ".", "--empty", "--repositories", "generated="+r.path("activate", "repo")+",default"),
		r.command(theirs, "opam", "install", ".", "--deps-only"),
	} {
		if _, err := succeed(cmd); err != nil {
			return err
		}
	}
	for _, dir := range []string{ours, theirs} {
		if programs, _ := filepath.Glob(filepath.Join(dir, dirname.Switch, "bin", "p*")); len(programs) != activatePackages {
			return fmt.Errorf("%s holds %d of %d packages", dir, len(programs), activatePackages)
		}
	}

	commands := [][]string{{"opam", "env"}, {r.opamx(), "sync"}, {r.opamx(), "env"}, {r.opamx(), "run", "--", "true"}}
	times := make([][]time.Duration, len(commands))
	cpuTimes := make([][]time.Duration, len(commands))
	// The order is shuffled in each round, so that a change in the machine's load affects
	// all commands alike, and none always follows the same one.
	order := rand.New(rand.NewPCG(1, 1))
	for range 101 {
		for _, i := range order.Perm(len(commands)) {
			dir := ours
			if i == 0 {
				dir = theirs
			}
			s, err := succeed(r.command(dir, commands[i]...))
			if err != nil {
				return err
			}
			times[i] = append(times[i], s.wall)
			cpuTimes[i] = append(cpuTimes[i], s.cpu)
		}
	}
	middle := func(i int) time.Duration { return slices.Sorted(slices.Values(times[i]))[len(times[i])/2] }
	middleCPU := func(i int) time.Duration { return slices.Sorted(slices.Values(cpuTimes[i]))[len(cpuTimes[i])/2] }
	install, err := median(3, func() (sample, error) { return succeed(r.command(theirs, "opam", "install", ".", "--deps-only")) })
	if err != nil {
		return err
	}

	table(fmt.Sprintf("Idle commands, %d packages installed", activatePackages), "opamx", "median", "opam", "median", "faster by", "in processor time", "target")
	for i := 1; i < len(commands); i++ {
		row("`"+strings.Join(commands[i][1:], " ")+"`", duration(middle(i)), "`env`", duration(middle(0)), ratio(middle(0), middle(i)), ratio(middleCPU(0), middleCPU(i)), "3×")
	}
	row("`sync`", duration(middle(1)), "`install . --deps-only`", duration(install.wall), ratio(install.wall, middle(1)), ratio(install.cpu, middleCPU(1)), "300×")
	return nil
}

// activateFiles writes a repository of packages that each install one program, and a
// project for each of the two programs that needs them all.
func activateFiles(r *harness, ours, theirs string) error {
	files := map[string]string{
		r.path("activate", "repo", "repo"): "opam-version: \"2.0\"\n",
		filepath.Join(ours, "opamx.toml"): fmt.Sprintf(
			"[[repository]]\nname = \"generated\"\nurl = \"../repo\"\n\n[[repository]]\nname = \"default\"\nurl = %q\n", r.snapshot()),
	}
	var depends strings.Builder
	for i := range activatePackages {
		name := fmt.Sprintf("p%03d", i)
		definition := fmt.Sprintf("opam-version: \"2.0\"\ninstall: [\"touch\" \"%%{bin}%%/%s\"]\n", name)
		if i > 0 {
			definition += fmt.Sprintf("depends: [\"p%03d\"]\n", i/2)
		}
		if i%50 == 0 { // a real switch has a few of these
			definition += "setenv: [CAML_LD_LIBRARY_PATH += \"%{_:lib}%\"]\n"
		}
		files[r.path("activate", "repo", "packages", name, name+".1", "opam")] = definition
		fmt.Fprintf(&depends, " %q", name)
	}
	for _, dir := range []string{ours, theirs} {
		files[filepath.Join(dir, "app.opam")] = "opam-version: \"2.0\"\nsynopsis: \"An application\"\ndepends: [" + depends.String() + " ]\n"
	}
	for path, text := range files {
		if err := fsutil.WriteFile(path, []byte(text), 0o644); err != nil {
			return err
		}
	}
	return nil
}
