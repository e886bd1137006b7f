package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"github.com/opamx/opamx/internal/base/dirname"
)

func init() { suites["build"] = buildSuite }

// buildSuite shows the cost that each package adds, by installing many that do almost nothing.
func buildSuite(r *harness) error {
	table("Installing trivial packages, with an empty cache", "each package", "program", "100 packages", "1,000 packages", "growth")
	for i, kind := range []struct{ title, fields string }{
		{"a build command and a .install file", `build: ["sh" "-c" "echo %{name}% >file; echo 'lib: \"file\"' >%{name}%.install"]`},
		{"an install command", `install: ["sh" "-c" "mkdir %{_:lib}% && echo %{name}% >%{_:lib}%/file"]`},
	} {
		var opamx, opam [2]time.Duration
		for j, count := range []int{100, 1000} {
			set := trivialSet{r, r.path("trivial", fmt.Sprint(i, "-", count)), nil}
			if err := set.write(count, kind.fields); err != nil {
				return err
			}
			ours, err := median(3, set.sync)
			if err != nil {
				return err
			}
			theirs, err := set.install()
			if err != nil {
				return err
			}
			opamx[j], opam[j] = ours.wall, theirs.wall
		}
		row(kind.title, "opamx", duration(opamx[0]), duration(opamx[1]), ratio(opamx[1], opamx[0]))
		row("", "opam", duration(opam[0]), duration(opam[1]), ratio(opam[1], opam[0]))
	}
	return nil
}

// trivialSet is a folder with a repository of trivial packages, and a project that wants them all.
type trivialSet struct {
	*harness
	dir   string
	names []string
}

// write defines packages whose dependencies form a binary tree.
func (s *trivialSet) write(count int, fields string) error {
	files := map[string]string{"repo/repo": "opam-version: \"2.0\"\n"}
	for i := 1; i <= count; i++ {
		name, text := fmt.Sprint("p", i), "opam-version: \"2.0\"\n"+fields+"\n"
		if i > 1 {
			text += fmt.Sprintf("depends: \"p%d\"\n", i/2)
		}
		files[filepath.Join("repo/packages", name, name+".1", "opam")] = text
		s.names = append(s.names, name)
	}
	files["opamx.toml"] = "[[repository]]\nname = \"default\"\nurl = \"repo\"\n\n[dependencies]\n" + strings.Join(s.names, " = \"*\"\n") + " = \"*\"\n"
	for name, text := range files {
		path := filepath.Join(s.dir, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(text), 0o644)); err != nil {
			return err
		}
	}
	return nil
}

// sync solves and installs with opamx, from nothing.
func (s *trivialSet) sync() (sample, error) {
	for _, name := range []string{dirname.Switch, "opamx.lock"} {
		if err := os.RemoveAll(filepath.Join(s.dir, name)); err != nil {
			return sample{}, err
		}
	}
	// Outside the project, as a user's cache is.
	cache, err := os.MkdirTemp(s.work, "cache")
	if err != nil {
		return sample{}, err
	}
	cmd := s.command(s.dir, s.opamx(), "sync")
	cmd.Env = append(cmd.Env, "OPAMX_CACHE_DIR="+cache)
	return succeed(cmd)
}

// install solves and installs with opam, into an empty switch whose creation is not timed.
func (s *trivialSet) install() (last sample, err error) {
	for _, args := range [][]string{
		{"opam", "init", "--bare", "--no-setup", "--disable-sandboxing", "default", filepath.Join(s.dir, "repo")},
		{"opam", "option", "--global", `download-command="/bin/false"`},
		{"opam", "switch", "create", "trivial", "--empty"},
		append([]string{"opam", "install", fmt.Sprint("--jobs=", runtime.GOMAXPROCS(0))}, s.names...),
	} {
		cmd := s.command(s.work, args...)
		cmd.Env = append(cmd.Env, "OPAMROOT="+s.dir+".root")
		if last, err = succeed(cmd); err != nil {
			return last, err
		}
	}
	return last, nil
}
