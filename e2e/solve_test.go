package e2e

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/opamx/opamx/internal/testutil/testenv"
)

// judgeAll runs check-solution's own code on each case in one process, since loading
// its universe takes far longer than a case does. Given a folder, it either writes
// the manifests there or checks the locks.
const judgeAll = `
import contextlib, pathlib, runpy, sys
tool, action, work, *cases = sys.argv[1:]
main, failed = runpy.run_path(tool)["main"], 0
for case in cases:
    folder = pathlib.Path(work, case)
    if action == "manifest":
        folder.mkdir()
        with open(folder / "opamx.toml", "w") as out, contextlib.redirect_stdout(out):
            failed |= main([action, case])
    else:
        print(case, end=": ")
        failed |= main([action, case, str(folder / "opamx.lock")])
sys.exit(failed)
`

// TestSolveCases locks real requests against the real repository. A lock must be
// consistent and cost no more than opam's answer; where opam has none, neither has opamx.
func TestSolveCases(t *testing.T) {
	t.Parallel()
	var cases []struct {
		ID       string
		Solution []string
	}
	data, err := os.ReadFile(testenv.Shared(t, "data/solve-cases.json"))
	if err == nil {
		err = json.Unmarshal(data, &cases)
	}
	if err != nil || len(cases) == 0 {
		t.Fatalf("no cases: %v", err)
	}
	work := t.TempDir()
	judge := func(action string, ids []string) {
		args := append([]string{"-c", judgeAll, testenv.Shared(t, "check-solution"), action, work}, ids...)
		if out, err := exec.Command(testenv.Program(t, "python3"), args...).CombinedOutput(); err != nil {
			t.Fatalf("check-solution %s: %v\n%s", action, err, out)
		}
	}
	var all, solvable []string
	for _, c := range cases {
		all = append(all, c.ID)
		if c.Solution != nil {
			solvable = append(solvable, c.ID)
		}
	}
	judge("manifest", all)
	for _, c := range cases {
		cmd := exec.Command(binary, "lock", "--offline")
		cmd.Dir, cmd.Env = filepath.Join(work, c.ID), environment(work)
		out, err := cmd.CombinedOutput()
		text := string(out)
		switch {
		case c.Solution != nil && err != nil, c.Solution == nil && cmd.ProcessState.ExitCode() != 3:
			t.Errorf("%s: %v\n%s", c.ID, err, text)
		case c.Solution == nil && (strings.Count(text, "\n") > 15 || !strings.Contains(text, "(opamx.toml:") || !strings.Contains(text, "hint: ")):
			t.Errorf("%s: want at most 15 lines, from the manifest to a hint:\n%s", c.ID, text)
		}
	}
	judge("check", solvable)
}

func TestSolve(t *testing.T) { runScripts(t, "solve", nil) }
