package e2e

import (
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/opamx/opamx/internal/testutil/testenv"
)

// firstRelease is the commit that wrote format 1 of every stored file.
const firstRelease = "9e89844ecf832bbdcfe5d09579cd64e13e3f6b0a"

// TestReleased checks that what the first release wrote still works. Its scripts have the
// commands of TestSync, `define`, and `released`, which sets $RELEASED to that release's program.
func TestReleased(t *testing.T) {
	t.Parallel()
	program := buildFirstRelease(t)
	all := lockingCommands()
	all["define"] = define
	all["released"] = func(ts *testscript.TestScript, _ bool, _ []string) { ts.Setenv("RELEASED", program) }
	runScripts(t, "released", all)
}

func buildFirstRelease(t *testing.T) (program string) {
	t.Helper()
	testenv.Program(t, "git")
	dir := t.TempDir()
	archive := filepath.Join(dir, "source.tar")
	if exec.Command("git", "-C", testenv.Root(t), "archive", "-o", archive, firstRelease).Run() != nil {
		t.Skip("skipped: this checkout lacks the first release's commit")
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
