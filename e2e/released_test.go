package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/opamx/opamx/internal/testutil/testenv"
)

// TestReleased checks that what the first and the last release wrote still works. Its scripts have
// the commands of TestSync, `define`, and `released`, which sets $RELEASED to the release's program.
func TestReleased(t *testing.T) {
	t.Parallel()
	list, err := os.ReadFile(filepath.Join(testenv.Root(t), ".ci", "releases"))
	if err != nil {
		t.Fatal(err)
	}
	commits := strings.Fields(string(list))
	for name, commit := range map[string]string{"first": commits[0], "last": commits[len(commits)-1]} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			program := buildRelease(t, commit)
			all := lockingCommands()
			all["define"] = define
			all["released"] = func(ts *testscript.TestScript, _ bool, _ []string) { ts.Setenv("RELEASED", program) }
			runScripts(t, "released", all)
			if name == "first" {
				runScripts(t, "released/first", all)
			}
		})
	}
}

func buildRelease(t *testing.T, commit string) (program string) {
	t.Helper()
	testenv.Program(t, "git")
	dir := t.TempDir()
	archive := filepath.Join(dir, "source.tar")
	if exec.Command("git", "-C", testenv.Root(t), "archive", "-o", archive, commit).Run() != nil {
		t.Skip("skipped: this checkout lacks the release's commit")
	}
	for _, args := range [][]string{{"tar", "xf", archive}, {"go", "build", "-buildvcs=false", "-ldflags=-s -w", "./cmd/opamx"}} {
		cmd := exec.Command(args[0], args[1:]...)
		cmd.Dir = dir
		if output, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("%v: %v\n%s", args, err, output)
		}
	}
	return filepath.Join(dir, "opamx")
}
