package cudf

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/opamx/opamx/internal/testutil/testenv"
	"github.com/opamx/opamx/internal/testutil/toyindex"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/resolver"
)

const packages = `
	my_app.1 depends: ["lib" {>= "2"} ("x" | ("y" & "z"))]
	lib.1
	lib.2
	lib.3 available: os = "linux"
	lib.4 flags: avoid-version
	x.1 conflict-class: "one"
	y.1 conflict-class: "one"
	z.1 conflicts: "lib" {= "3"}
	loop.1 depends: "loop"
	unrelated.1`

func request(tb testing.TB, formula string, systems ...string) resolver.Request {
	tb.Helper()
	r := resolver.Request{Requirements: []resolver.Requirement{{Formula: toyindex.Formula(tb, formula)}}}
	for _, os := range systems {
		r.Platforms = append(r.Platforms, resolver.Platform{Name: os, Variables: opam.Variables{"os": opam.String(os)}})
	}
	return r
}

func ids(s *resolver.Solution, r resolver.Request) string {
	var all []string
	for _, platform := range r.Platforms {
		for _, p := range s.Packages[platform.Name] {
			all = append(all, p.ID())
		}
	}
	return strings.Join(all, " ")
}

func aspcud(t *testing.T, criteria string) Solver {
	t.Helper()
	return Solver{Command: []string{testenv.Program(t, "aspcud"), "%{input}%", "%{output}%", "%{criteria}%"}, Criteria: criteria}
}

func TestWrite(t *testing.T) {
	var out strings.Builder
	r := request(t, `"a_b"`, "linux")
	r.Previous = map[string][]opam.Version{"c": {"1"}}
	if err := Write(&out, toyindex.Parse(t, `a_b.0.1 depends: "c" {< "3"}`+"\nc.1\nc.3\nunrelated.1"), r); err != nil {
		t.Fatal(err)
	}
	want := preamble + `
package: a%5fb
version: 1
depends: c <= 1
conflicts: a%5fb
opam-name: a_b
opam-version: 0.1
direct-lag: 0
version-lag: 0

package: c
version: 2
conflicts: c
opam-name: c
opam-version: 3
moved: 1
version-lag: 0

package: c
version: 1
conflicts: c
opam-name: c
opam-version: 1
installed: true
version-lag: 1

request: opamx
install: a%5fb
`
	if diff := cmp.Diff(want, out.String()); diff != "" {
		t.Error(diff)
	}
}

func TestAspcud(t *testing.T) {
	for _, c := range []struct {
		criteria string
		request  resolver.Request
		want     string
	}{
		{"", request(t, `"my_app"`, "linux"), "lib.3 my_app.1 x.1"},
		{"", request(t, `"my_app" "y"`, "linux"), "lib.2 my_app.1 y.1 z.1"},
		{"", request(t, `"lib"`, "linux", "macos"), "lib.2 lib.2"},
		{"+sum(solution,version-lag)", request(t, `"lib"`, "linux"), "lib.1"},
		{"", request(t, `"lib" {os = "macos"}`, "linux"), ""},
	} {
		solution, err := Solve(t.Context(), aspcud(t, c.criteria), toyindex.Parse(t, packages), c.request)
		if err != nil {
			t.Fatal(err)
		}
		if got := ids(solution, c.request); got != c.want {
			t.Errorf("got %s, want %s", got, c.want)
		}
	}
}

func TestAspcudAndTheResolverAgreeOnWhatIsPossible(t *testing.T) {
	for seed := range 15 {
		d := toyindex.NewDice(seed, 8, 4)
		index, r := toyindex.Parse(t, d.Universe()), request(t, `"a" "b"`+d.Requirement(), "linux", "macos")
		_, own := resolver.Resolve(t.Context(), index, r)
		_, err := Solve(t.Context(), aspcud(t, ""), index, r)
		_, conflict := errors.AsType[*resolver.Conflict](err)
		agree := err == nil && own == nil || conflict && own != nil
		if cyclic := err != nil && strings.Contains(err.Error(), "cycle among"); !agree && !cyclic { // CUDF cannot ask for a build order
			t.Errorf("seed %d: %v, but the resolver: %v", seed, err, own)
		}
	}
}

func TestWrongAnswersAreRefused(t *testing.T) {
	installed := func(ids ...string) (answer string) {
		for _, id := range ids {
			name, version, _ := strings.Cut(id, ".")
			answer += "package: " + name + "\nversion: " + version + "\ninstalled: true\n\n"
		}
		return answer
	}
	const app = "my%5fapp.1"
	for want, answer := range map[string]string{
		"the project requires":     "",
		"but there is one":         "FAIL\n",
		"has no package":           installed("unrelated.1"),
		`of version "9"`:           installed("lib.9"),
		"two versions of lib":      installed("lib.1", "lib.2"),
		`my_app.1 requires "lib"`:  installed(app, "lib.1", "x.1"),
		"z.1 conflicts with":       installed(app, "lib.3", "y.1", "z.1"),
		"both of conflict class":   installed(app, "lib.2", "x.1", "y.1"),
		"not available, or not al": installed(app, "lib.4", "x.1"),
		"cycle among loop":         installed("loop.1"),
	} {
		r := request(t, `"my_app" | "loop"`, "linux")
		r.Constraints = []resolver.Requirement{{Formula: toyindex.Formula(t, `"lib" {< "4"}`)}}
		solver := Solver{Command: []string{"sh", "-c", `printf '%%s' "$1" >"$0"`, "%{output}%", "%{criteria}%"}, Criteria: answer + "\n"}
		if _, err := Solve(t.Context(), solver, toyindex.Parse(t, packages), r); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	for _, command := range []string{"true", "false"} {
		_, err := Solve(t.Context(), Solver{Command: []string{command}}, toyindex.Index{}, request(t, "", "linux"))
		if err == nil || !strings.Contains(err.Error(), "`"+command+"` failed") {
			t.Errorf("got %v", err)
		}
	}
}

func FuzzAnswer(f *testing.F) {
	f.Add("package: lib\nversion: 2\ninstalled: true\n")
	f.Add("version: -1\npackage: lib\r\ninstalled: true")
	d := newDocument(toyindex.Parse(f, packages), request(f, `"lib"`, "linux"))
	if err := d.write(&strings.Builder{}); err != nil {
		f.Fatal(err)
	}
	f.Fuzz(func(t *testing.T, answer string) {
		if s, err := d.read(answer); err == nil && !slices.ContainsFunc(s.Packages["linux"], func(p *opam.Package) bool { return p.Name == "lib" }) {
			t.Error("accepted an answer without lib")
		}
	})
}
