package e2e

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/opamx/opamx/internal/build/sandbox"
	"github.com/opamx/opamx/internal/testutil/testenv"
)

// TestBuild gives its scripts, which start beside a repository and a project:
//
//	define NAME.VERSION [FIELDS...]   write a definition into $WORK/repo
//	want [LINES...]                   write opamx.toml with these dependencies, and drop the lock
//	contents DIR FILE                 describe all that DIR holds in FILE
//	confinable                        skip unless this system can keep builds from writing
func TestBuild(t *testing.T) {
	runScripts(t, "build", commands{
		"define": define,
		"want": func(ts *testscript.TestScript, _ bool, lines []string) {
			ts.Check(wantPackages(ts.Getenv("WORK"), ts.MkAbs("."), lines...))
		},
		"confinable": func(ts *testscript.TestScript, _ bool, _ []string) {
			if support := sandbox.Probe(); !support.Files {
				testenv.Missing(scriptTest(ts), "there is no sandbox: "+support.Reason)
			}
		},
		"contents": func(ts *testscript.TestScript, _ bool, args []string) {
			text, err := switchContents(ts.MkAbs(args[0]))
			ts.Check(err)
			ts.Check(os.WriteFile(ts.MkAbs(args[1]), []byte(text), 0o644))
		},
	})
}

func define(ts *testscript.TestScript, _ bool, args []string) {
	ts.Check(definePackage(ts.Getenv("WORK"), args[0], args[1:]...))
}

func definePackage(work, id string, fields ...string) error {
	name, _, _ := strings.Cut(id, ".")
	dir := filepath.Join(work, "repo", "packages", name, id)
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(dir, "opam"), []byte("opam-version: \"2.0\"\n"+strings.Join(fields, "\n")+"\n"), 0o644)
}

// wantPackages writes a manifest. A line that is a bare name asks for any version.
func wantPackages(work, dir string, lines ...string) error {
	text := fmt.Sprintf("[[repository]]\nname = \"default\"\nurl = %q\n\n[dependencies]\n", filepath.Join(work, "repo"))
	for _, line := range lines {
		if !strings.ContainsAny(line, "=[") {
			line += ` = "*"`
		}
		text += line + "\n"
	}
	if err := os.WriteFile(filepath.Join(work, "repo", "repo"), []byte("opam-version: \"2.0\"\n"), 0o644); err != nil {
		return err
	}
	if err := os.RemoveAll(filepath.Join(dir, "opamx.lock")); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(dir, "opamx.toml"), []byte(text), 0o644)
}

// switchContents describes each path in a switch with its mode and content. It leaves out the
// stamp, which only records the inputs of the last sync, and the times that opam's .changes files hold.
func switchContents(dir string) (string, error) {
	var text strings.Builder
	err := filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || strings.HasSuffix(path, "/.opamx/stamp") {
			return err
		}
		info, err := entry.Info()
		if err != nil {
			return err
		}
		content, _ := os.Readlink(path)
		if entry.Type().IsRegular() && !strings.HasSuffix(path, ".changes") {
			var data []byte
			data, err = os.ReadFile(path)
			content = string(data)
		}
		fmt.Fprintf(&text, "%s %s %q\n", strings.TrimPrefix(path, dir), info.Mode(), content)
		return err
	})
	return text.String(), err
}
