package explain

import (
	"errors"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/opamx/opamx/internal/solve/choose"
	"github.com/opamx/opamx/internal/solve/universe"
	"github.com/opamx/opamx/internal/testutil/toyindex"
	"github.com/opamx/opamx/opam"
)

// world is one way to choose among the versions, whether or not it is a solution.
type world struct {
	u      *universe.Universe
	chosen universe.Selection
}

func worlds(u *universe.Universe, names []string) []world {
	all := []world{{u, universe.Selection{}}}
	for _, name := range names {
		for _, without := range all {
			for i := range u.Name(name).Versions {
				with := universe.Selection{name: i}
				maps.Copy(with, without.chosen)
				all = append(all, world{u, with})
			}
		}
	}
	return all
}

func (w world) version(name string) (opam.Version, bool) {
	i, chosen := w.chosen[name]
	if !chosen {
		return "", false
	}
	return w.u.Name(name).Versions[i].Version, true
}

func (w world) has(n *universe.Name, set universe.Set) bool {
	i, chosen := w.chosen[n.Name]
	return chosen && set.Has(i)
}

func (w world) obeys(f fact) bool {
	holds := f.formula != nil && f.formula.Satisfied(w.version)
	switch f.kind {
	case required:
		return holds
	case limited:
		_, chosen := w.chosen[f.formula.Name]
		return holds || !chosen
	case conflicts:
		return !holds || !w.has(f.subject, f.set)
	default:
		return holds || !w.has(f.subject, f.set) || slices.ContainsFunc(f.others, func(m universe.Member) bool { return !w.has(m.Name, m.Set) })
	}
}

// respects reports whether the definition of the fact's subject alone is content in w.
// A fact about a package must hold in every such world.
func (w world) respects(f fact, env opam.Env) bool {
	i, chosen := w.chosen[f.subject.Name]
	if !chosen {
		return true
	}
	switch p := f.subject.Versions[i]; f.kind {
	case depends:
		return p.Depends.Reduce(opam.DependencyFlags{Post: true}.Over(env)).Satisfied(w.version)
	case conflicts:
		return p.Conflicts == nil || !p.Conflicts.Satisfied(w.version)
	case sameClass:
		other, both := w.chosen[f.others[0].Name.Name]
		return !both || p.ConflictClass == nil || f.others[0].Versions[other].ConflictClass == nil
	case cyclic:
		return w.u.Cycle(w.chosen) == nil
	default:
		return p.Available.Holds(env)
	}
}

func (w world) complete(env opam.Env) bool {
	for name := range w.chosen {
		if !w.respects(fact{kind: depends, subject: w.u.Name(name)}, env) {
			return false
		}
	}
	return true
}

func TestReasonsAreTrueSufficientAndMinimal(t *testing.T) {
	variables := opam.Variables{"os": opam.String("linux")}
	seen := map[kind]int{}
	for seed := range 1500 {
		d := toyindex.NewDice(seed, 4, 4)
		text := d.Universe()
		index := toyindex.Parse(t, text)
		lines := []universe.Line{{Formula: toyindex.Formula(t, `"a" "b"`+d.Requirement())}}
		limits := []universe.Line{{Formula: toyindex.Formula(t, d.Bounded())}}
		u := universe.New(universe.NewCatalog(index, nil), "linux", variables, lines, limits, nil)
		_, err := choose.Any(t.Context(), u)
		evidence, impossible := errors.AsType[*choose.Impossible](err)
		if !impossible {
			continue
		}
		e, err := Explain(t.Context(), evidence, false)
		if err != nil {
			t.Fatal(err)
		}
		listed := Text(e.Summary, e.Reasons) + "\n" + e.Hint(t.Context())
		if len(e.Reasons) != len(e.facts) || !e.facts[0].byUser() || strings.Count(listed, "\n") > 12 {
			t.Fatalf("seed %d: badly told:\n%s", seed, listed)
		}
		needed := make([]bool, len(e.facts))
		for _, w := range worlds(u, index.Names()) {
			var broken []int
			for i, f := range e.facts {
				if w.obeys(f) {
					continue
				}
				broken = append(broken, i)
				if !f.byUser() && (f.kind != cyclic || w.complete(variables.Env())) && w.respects(f, variables.Env()) {
					t.Fatalf("seed %d: untrue: %s\n%s", seed, e.sentence(f, nil), text)
				}
			}
			if len(broken) == 0 {
				t.Fatalf("seed %d: %v escapes\n%s\n%s", seed, w.chosen, listed, text)
			} else if len(broken) == 1 {
				needed[broken[0]] = true
			}
		}
		for i, f := range e.facts {
			seen[f.kind]++
			if !needed[i] {
				t.Fatalf("seed %d: not needed: %s\n%s", seed, e.sentence(f, nil), listed)
			}
		}
	}
	for _, k := range []kind{required, limited, unavailable, depends, conflicts, sameClass, cyclic} {
		if seen[k] < 5 {
			t.Errorf("facts of kind %d came up %d times", k, seen[k])
		}
	}
}

func TestLongChainsShareLines(t *testing.T) {
	reasons := []Reason{{Text: "root"}}
	for range 6 {
		reasons = append(reasons, Reason{Text: "step", Depth: 1}, Reason{Text: "leaf", Depth: 2})
	}
	want := "no\n  root" + strings.Repeat("\n    step\n      leaf", 4) + strings.Repeat("\n    step; leaf", 2)
	if got := Text("no", reasons); got != want {
		t.Errorf("got\n%s", got)
	}
}
