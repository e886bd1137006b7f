package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/opamx/opamx/internal/testutil/testenv"
)

// TestLibrary runs examples/library, built in a module of its own so that it can use only
// the public packages.
func TestLibrary(t *testing.T) {
	program := buildOutsideModule(t, filepath.Join("examples", "library", "main.go"))
	extra := lockingCommands()
	extra["library"] = func(ts *testscript.TestScript, neg bool, args []string) {
		if err := ts.Exec(program, args...); (err != nil) != neg {
			ts.Fatalf("the example ended with %v", err)
		}
	}
	runScripts(t, "library", extra)
}

// buildOutsideModule builds a file of the checkout in a module that requires opamx's.
func buildOutsideModule(t *testing.T, source string) (program string) {
	t.Helper()
	const module = "github.com/opamx/opamx"
	root, dir := testenv.Root(t), t.TempDir()
	for _, file := range []string{source, "go.mod", "go.sum"} {
		data, err := os.ReadFile(filepath.Join(root, file))
		if err != nil {
			t.Fatal(err)
		}
		text := string(data)
		if file == "go.mod" { // the same dependencies, so that nothing is downloaded
			text = strings.Replace(text, "module "+module, "module example.test/outside", 1)
			text += "\nrequire " + module + " v0.0.0\nreplace " + module + " => " + strconv.Quote(root) + "\n"
		}
		if err := os.WriteFile(filepath.Join(dir, filepath.Base(file)), []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	program = filepath.Join(dir, "program")
	build := exec.Command("go", "build", "-ldflags=-s -w", "-o", program, ".")
	build.Dir, build.Env = dir, append(os.Environ(), "GOPROXY=off", "GOWORK=off")
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return program
}
