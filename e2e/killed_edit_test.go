package e2e

import (
	"testing"

	"github.com/google/go-cmp/cmp"
)

// An edit changes the manifest, the lock, a package and a tool.
func TestKilledEditChangesAllOrNothing(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	for _, id := range []string{"base.1", "tool.1", "tool.2"} {
		s.check(definePackage(s.work, id, `install: ["sh" "-c" "echo %{version}% >%{bin}%/%{name}%"]`))
	}
	s.check(wantPackages(s.work, s.project(), "base", "[tools]", `tool = "1"`))
	s.run("sync")
	whole := func() string {
		text, err := switchContents(s.project())
		s.check(err)
		return text
	}
	old := whole()
	s.shell("cp -pRP project project.old")
	s.run("add", "--tool", "tool.2")
	wanted := whole()

	states := map[string]int{}
	for step := 1; ; step += 2 {
		s.shell("rm -rf project; cp -pRP project.old project")
		if !s.runUntil(step, "add", "--tool", "tool.2") {
			break
		}
		s.run("list")
		state := whole()
		states[state]++
		if state != old && state != wanted {
			t.Fatalf("killed at step %d, the project is neither old nor new; from the old one:\n%s", step, cmp.Diff(old, state))
		}
	}
	if states[old] < 10 {
		t.Errorf("only %d steps were tried", states[old])
	}
}
