package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/opamx/opamx/lock"
)

// lockingCommands adds to the scripts:
//
//	publish NAME.VERSION [FIELDS...]   define a package in $WORK/repo that installs bin/NAME
//	locked ID...                       the lock's own packages are exactly these
//	mountable                          skip unless `unshare -rm` gives a mount namespace
func lockingCommands() commands {
	return commands{"publish": publishToy, "locked": expectLocked, "mountable": needMounts}
}

func TestLocking(t *testing.T) { runScripts(t, "locking", lockingCommands()) }

func TestSync(t *testing.T) { runScripts(t, "sync", lockingCommands()) }

func TestOutsideAProject(t *testing.T) { runScripts(t, "outside", lockingCommands()) }

func publishToy(ts *testscript.TestScript, _ bool, args []string) {
	name, _, _ := strings.Cut(args[0], ".")
	dir := filepath.Join(ts.Getenv("WORK"), "repo", "packages", name, args[0])
	ts.Check(os.MkdirAll(dir, 0o755))
	ts.Check(os.WriteFile(filepath.Join(dir, "..", "..", "..", "repo"), []byte("opam-version: \"2.0\"\n"), 0o644))
	definition := append([]string{
		`opam-version: "2.0"`,
		`install: ["sh" "-c" "printf '#!/bin/sh\\necho %{name}%.%{version}% \"$@\"\\n' >\"$0\" && chmod +x \"$0\"" "%{bin}%/%{name}%"]`,
	}, args[1:]...)
	ts.Check(os.WriteFile(filepath.Join(dir, "opam"), []byte(strings.Join(definition, "\n")), 0o644))
}

func expectLocked(ts *testscript.TestScript, _ bool, want []string) {
	l, err := lock.Read(ts.MkAbs(lock.FileName))
	ts.Check(err)
	var got []string
	for _, p := range l.Packages {
		got = append(got, p.ID())
	}
	if !slices.Equal(got, want) {
		ts.Fatalf("locked %v, want %v", got, want)
	}
}

func needMounts(ts *testscript.TestScript, _ bool, _ []string) {
	if err := exec.Command("unshare", "-rm", "true").Run(); err != nil {
		scriptTest(ts).Skip("skipped: cannot make a mount namespace: ", err)
	}
}
