package activation

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/opamx/opamx/envshell"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/store/stamp"
	"github.com/opamx/opamx/opam"
)

func contents(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestFormat1(t *testing.T) {
	root := t.TempDir()
	sample := strings.Replace(contents(t, "testdata/format-1/env"), "ROOT", root, 1)
	if err := fsutil.WriteFile(filepath.Join(root, stamp.EnvFile), []byte(sample), 0o644); err != nil {
		t.Fatal(err)
	}
	want := Spec{
		SetEnv:   []opam.EnvUpdate{{Name: "CAML_LD_LIBRARY_PATH", Op: opam.Prepend, Value: "/stublibs"}},
		ToolsBin: "/tools", Env: map[string]string{"TEXT": "two\nlines"},
	}
	got, err := Read(root)
	if diff := cmp.Diff(want, got); err != nil || diff != "" {
		t.Errorf("%v\n%s", err, diff)
	}
}

func TestWhoOverridesWhom(t *testing.T) {
	spec := Spec{
		SetEnv: []opam.EnvUpdate{
			{Name: "A", Op: opam.Set, Value: "package"}, {Name: "_opamx_root", Op: opam.Set, Value: "x"}, {Name: hookVariable, Op: opam.Set, Value: "x"},
		},
		ToolsBin: "/tools", Env: map[string]string{"A": "manifest", "PATH": "/only"},
	}
	environ := spec.Enter([]string{"PATH=/usr/bin"}, "/p")
	for name, want := range map[string]string{"A": "manifest", "PATH": "/p/_opam/bin:/tools:/only", "_opamx_root": "", hookVariable: ""} {
		if got := envshell.Lookup(environ, name); got != want {
			t.Errorf("%s is %q, want %q", name, got, want)
		}
	}
}

// readAsRunner reads GITHUB_ENV by its documented grammar: NAME=VALUE, or NAME<<END and
// the lines up to END.
func readAsRunner(t *testing.T, text string) map[string]string {
	vars := map[string]string{}
	for text != "" {
		var line string
		line, text, _ = strings.Cut(text, "\n")
		if name, end, ok := strings.Cut(line, "<<"); ok && !strings.Contains(name, "=") {
			if vars[name], text, ok = strings.Cut(text, "\n"+end+"\n"); !ok {
				t.Fatalf("%s has no end", name)
			}
		} else {
			name, value, _ := strings.Cut(line, "=")
			vars[name] = value
		}
	}
	return vars
}

func TestGitHubValuesCannotAddVariables(t *testing.T) {
	dir := t.TempDir()
	envFile, pathFile := filepath.Join(dir, "env"), filepath.Join(dir, "path")
	environ := []string{"PATH=/usr/bin", "GITHUB_ENV=" + envFile, "GITHUB_PATH=" + pathFile}
	if err := (Spec{ToolsBin: "/tools", Env: map[string]string{"FIRST": ""}}).WriteGitHub(environ, "/p"); err != nil {
		t.Fatal(err)
	}
	if got := contents(t, pathFile); got != "/tools\n/p/_opam/bin\n" {
		t.Errorf("GITHUB_PATH holds %q", got)
	}

	// The value tries the usual end marks, and those of the run before.
	text := "a\nINJECTED=1\nEOF\nINJECTED=2\n" + contents(t, envFile) + "INJECTED=3"
	spec := Spec{Env: map[string]string{"TEXT": text}, SetEnv: []opam.EnvUpdate{{Name: "INJECTED=4\nX", Op: opam.Set, Value: "x"}}}
	if err := spec.WriteGitHub(environ, "/p"); err != nil {
		t.Fatal(err)
	}
	vars := readAsRunner(t, contents(t, envFile))
	if _, kept := vars["FIRST"]; !kept || vars["TEXT"] != text || vars["INJECTED"] != "" || vars["PATH"] != "" {
		t.Errorf("the runner sees %q", vars)
	}

	before := contents(t, envFile) + contents(t, pathFile)
	if err := spec.WriteGitHub(environ, "/p\n/injected"); err == nil || contents(t, envFile)+contents(t, pathFile) != before {
		t.Errorf("a folder with a line break: %v", err)
	}
}
