package e2e

import (
	"bytes"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/tomltext"
)

// awkwardText would create the file "injected" in any shell that evaluated it.
const awkwardText = "it's \"a  b\" $(touch injected) `touch injected` (touch injected) $HOME \\ !! *\nEOF\nINJECTED=1\n"

// Scripts of this area also have `project DIR`, which writes a shellProject, and
// $AWKWARD, the value of its variable TEXT.
func TestShellCommands(t *testing.T) {
	runScripts(t, "shell", commands{"project": func(ts *testscript.TestScript, _ bool, args []string) {
		shellProject(scriptTest(ts), ts.MkAbs(args[0]))
		ts.Setenv("AWKWARD", awkwardText)
	}})
}

func shellCheck(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// shellProject writes a project with an [env], whose one package installs the program
// `greet` and a man page, and sets variables.
func shellProject(tb testing.TB, root string) {
	tb.Helper()
	for name, text := range map[string]string{
		"opamx.toml": "[[repository]]\nname = \"toy\"\nurl = \"repo\"\n\n[env]\nTEXT = " + tomltext.String(awkwardText) + "\n\n[dependencies]\ngreet = \"*\"\n",
		"repo/repo":  `opam-version: "2.0"`,
		"repo/packages/greet/greet.1/opam": `opam-version: "2.0"
build: ["sh" "-c" "echo '#!/bin/sh' >greet; echo 'echo hello from greet' >>greet; echo .TH GREET 1 >greet.1; echo 'bin: [\"greet\"] man: [\"greet.1\"]' >greet.install"]
setenv: [[GREET_HOME = "%{share}%/a b"] [GREET_PATH += "%{lib}%"]]`,
		"repo/packages/extra/extra.1/opam":   "opam-version: \"2.0\"\nsetenv: [EXTRA = \"yes\"]",
		"repo/packages/broken/broken.1/opam": "opam-version: \"2.0\"\ndepends: \"extra\"\nbuild: [\"sh\" \"-c\" \"echo half done >progress; exit 1\"]",
		"src/deep/main.ml":                   "",
	} {
		shellCheck(tb, fsutil.WriteFile(filepath.Join(root, name), []byte(text), 0o644))
	}
}

// shellRun runs opamx in dir as the user of the private folder work, in another terminal.
func shellRun(tb testing.TB, work, dir string, args ...string) string {
	tb.Helper()
	cmd := exec.Command(binary, args...)
	cmd.Dir, cmd.Env = dir, environment(work)
	out, err := cmd.CombinedOutput()
	if err != nil {
		tb.Fatalf("opamx %s: %v\n%s", strings.Join(args, " "), err, out)
	}
	return string(out)
}

// shellWork returns a private folder, and fails the test if awkwardText ever runs there.
func shellWork(t *testing.T) string {
	work, err := filepath.EvalSymlinks(t.TempDir())
	shellCheck(t, err)
	t.Cleanup(func() {
		_ = filepath.WalkDir(work, func(path string, _ fs.DirEntry, _ error) error {
			if filepath.Base(path) == "injected" {
				t.Errorf("text was run as a command: %s", path)
			}
			return nil
		})
	})
	return work
}

// Every command pays for every initialiser, and idle commands last milliseconds.
func TestNoPackageOfOursHasAnInitialiser(t *testing.T) {
	cmd := exec.Command(binary, "--version")
	cmd.Env = append(os.Environ(), "GODEBUG=inittrace=1")
	out, err := cmd.CombinedOutput()
	shellCheck(t, err)
	if !strings.Contains(string(out), "init runtime @") {
		t.Fatalf("no trace:\n%s", out)
	}
	for line := range strings.Lines(string(out)) {
		if strings.HasPrefix(line, "init github.com/opamx/") || strings.HasPrefix(line, "init main ") {
			t.Errorf("%smove its package-level maps, regexps and errors.New calls into functions or types", line)
		}
	}
}

// text/template looks methods up by name, so with it the linker keeps every method of
// every library. The larger binary starts measurably slower.
func TestTemplatesAreNotLinkedIn(t *testing.T) {
	data, err := os.ReadFile(binary)
	shellCheck(t, err)
	if !bytes.Contains(data, []byte("cobra.(*Command).ExecuteC")) {
		t.Fatal("the binary holds no function names")
	}
	if bytes.Contains(data, []byte("text/template.(*state).evalField")) {
		t.Error("something executes a template, such as one of cobra's Set...Template")
	}
}
