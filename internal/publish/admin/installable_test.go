package admin

import (
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/testutil/toyindex"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/resolver"
)

func TestFindFailures(t *testing.T) {
	index := toyindex.Parse(t, `
		app.1 depends: "lib" {= "1"}
		app.2 depends: "lib"
		lib.1 depends: "gone"
		lib.2
		win.1 available: os = "win32"`)
	platform := resolver.Platform{Name: "linux", Variables: opam.Variables{"os": opam.String("linux")}}
	const gone = "lib 1 requires gone, which is in no repository"
	all := []Failure{
		{Name: "app", Version: "1", Reasons: []string{"app 1 requires lib = 1", "  " + gone}},
		{Name: "lib", Version: "1", Reasons: []string{gone}},
		{Name: "win", Version: "1", Unavailable: true, Reasons: []string{`win 1 is available only if os = "win32", but os is "linux"`}},
	}
	for _, c := range []struct {
		only []string
		want []Failure
	}{{nil, all}, {[]string{"win", "lib.1", "app.2", "win.1"}, all[1:]}, {[]string{"lib.2"}, all[:0]}} {
		got, err := findFailures(t.Context(), index, platform, c.only)
		if diff := cmp.Diff(c.want, got); err != nil || diff != "" {
			t.Errorf("only %v: %v\n%s", c.only, err, diff)
		}
	}
	for _, unknown := range []string{"lbi", "lib.3"} {
		if _, err := findFailures(t.Context(), index, platform, []string{unknown}); fault.CodeOf(err) != fault.NoSolution {
			t.Errorf("%s: got %v", unknown, err)
		}
	}
}
