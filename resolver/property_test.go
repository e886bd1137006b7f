package resolver_test

import (
	"errors"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/opamx/opamx/internal/testutil/toyindex"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/resolver"
)

// choice is the chosen definition of each chosen name.
type choice map[string]*opam.Package

func (c choice) version(name string) (opam.Version, bool) {
	if c[name] == nil {
		return "", false
	}
	return c[name].Version, true
}

// judge solves by trying everything, with nothing of the resolver's.
type judge struct {
	index   toyindex.Index
	request resolver.Request
}

func (j judge) solutions(env opam.Env) []choice {
	all := []choice{{}}
	for _, name := range j.index.Names() {
		for _, without := range all {
			for _, p := range j.index[name] {
				if p.Available.Holds(env) {
					with := maps.Clone(without)
					with[name], all = p, append(all, with)
				}
			}
		}
	}
	return slices.DeleteFunc(all, func(c choice) bool { return !j.consistent(c, env) || !buildable(c, env) })
}

func (j judge) consistent(c choice, env opam.Env) bool {
	for _, r := range j.request.Requirements {
		if !r.Formula.Reduce(env).Satisfied(c.version) {
			return false
		}
	}
	for _, r := range j.request.Constraints {
		if c[r.Formula.Name] != nil && !r.Formula.Satisfied(c.version) {
			return false
		}
	}
	classes := 0
	for _, p := range c {
		classes += len(p.ConflictClass)
		if !p.Depends.Reduce(opam.DependencyFlags{Post: true}.Over(env)).Satisfied(c.version) ||
			p.Conflicts != nil && p.Conflicts.Name != p.Name && p.Conflicts.Satisfied(c.version) {
			return false
		}
	}
	return classes <= 1
}

func buildable(c choice, env opam.Env) bool {
	built := choice{}
	for range len(c) {
		for _, p := range c {
			waits := p.Depopts != nil && p.Depopts.Name != p.Name && c[p.Depopts.Name] != nil && built[p.Depopts.Name] == nil
			if !waits && p.Depends.Reduce(opam.DependencyFlags{}.Over(env)).Satisfied(built.version) {
				built[p.Name] = p
			}
		}
	}
	return len(built) == len(c)
}

func (j judge) direct(name string) bool {
	for _, platform := range j.request.Platforms {
		for _, r := range j.request.Requirements {
			for atom := range r.Formula.Reduce(platform.Variables.Env()).Atoms() {
				if atom.Name == name {
					return true
				}
			}
		}
	}
	return false
}

func (j judge) lag(p *opam.Package, env opam.Env) (lag int) {
	better := 1
	if j.request.Lowest && j.direct(p.Name) {
		better = -1
	}
	for _, q := range j.index[p.Name] {
		if q.Available.Holds(env) && (q.Avoided() && !p.Avoided() || q.Avoided() == p.Avoided() && q.Version.Compare(p.Version) == better) {
			lag++
		}
	}
	return lag
}

// cost is the criteria of a choice per platform, in order, and then what breaks ties.
func (j judge) cost(choices []choice) []int {
	var changes, splits, avoided, directLag, lag, count int
	var presence, lags []int
	for _, name := range j.index.Names() {
		versions := map[opam.Version]bool{}
		for i, c := range choices {
			p, previous := c[name], j.request.Previous[name]
			if previous != nil && (p == nil || !slices.Contains(previous, p.Version)) {
				changes++
			}
			presence = append(presence, 0)
			if p == nil {
				continue
			}
			own := j.lag(p, j.request.Platforms[i].Variables.Env())
			versions[p.Version], presence[len(presence)-1], lags = true, 1, append(lags, own)
			lag, count = lag+own, count+1
			if p.Avoided() {
				avoided++
			}
			if j.direct(name) {
				directLag += own
			}
		}
		if len(versions) > 1 {
			splits++
		}
	}
	slices.Reverse(presence)
	return slices.Concat([]int{changes, splits, avoided, directLag, lag, count}, presence, lags)
}

// best returns the least cost over the platforms' solutions that allowed accepts, or nil.
func (j judge) best(allowed func(choice) bool) (best []int) {
	combinations := [][]choice{nil}
	for _, platform := range j.request.Platforms {
		var longer [][]choice
		for _, c := range j.solutions(platform.Variables.Env()) {
			for _, start := range combinations {
				if allowed(c) {
					longer = append(longer, append(slices.Clip(start), c))
				}
			}
		}
		combinations = longer
	}
	for _, choices := range combinations {
		if cost := j.cost(choices); best == nil || slices.Compare(cost, best) < 0 {
			best = cost
		}
	}
	return best
}

// resolve returns the resolver's answer, after checking that it is a solution, or nil.
func (j judge) resolve(t *testing.T) (choices []choice) {
	t.Helper()
	solution, err := resolver.Resolve(t.Context(), j.index, j.request)
	if _, conflict := errors.AsType[*resolver.Conflict](err); conflict {
		return nil
	} else if err != nil {
		t.Fatal(err)
	}
	for _, platform := range j.request.Platforms {
		c, env := choice{}, platform.Variables.Env()
		for _, p := range solution.Packages[platform.Name] {
			c[p.Name] = p
			if !p.Available.Holds(env) {
				t.Fatalf("%s is not available", p.ID())
			}
		}
		if !j.consistent(c, env) || !buildable(c, env) {
			t.Fatalf("not a solution: %s", ids(solution.Packages[platform.Name]))
		}
		choices = append(choices, c)
	}
	return choices
}

// forRandom runs a test on seeded requests, and shows the one on which it fails.
func forRandom(t *testing.T, seeds, names int, platforms string, test func(toyindex.Dice, judge)) {
	t.Helper()
	var e example
	defer func() {
		if t.Failed() {
			t.Logf("%+v", e)
		}
	}()
	for seed := range seeds {
		d := toyindex.NewDice(seed, names, 3)
		e = example{index: d.Universe(), platforms: platforms, lowest: d.OneIn(5), needs: needs(`"a"`, d.Requirement())}
		if d.OneIn(4) {
			e.constraints = needs(d.Bounded())
		}
		test(d, judge{toyindex.Parse(t, e.index), e.request(t)})
	}
}

func anything(choice) bool { return true }

func TestAnswerIsTheBestThereIs(t *testing.T) {
	for platforms, names := range map[string]int{"linux": 5, "linux macos": 4, "linux macos freebsd": 3} {
		solved := 0
		forRandom(t, 300, names, platforms, func(_ toyindex.Dice, j judge) {
			var got []int
			if choices := j.resolve(t); choices != nil {
				got, solved = j.cost(choices), solved+1
			}
			if want := j.best(anything); !slices.Equal(got, want) {
				t.Fatalf("cost %v, want %v", got, want)
			}
		})
		if solved < 100 {
			t.Errorf("%s: only %d requests have a solution", platforms, solved)
		}
	}
}

func previous(choices []choice) map[string][]opam.Version {
	versions := map[string][]opam.Version{}
	for _, c := range choices {
		for name, p := range c {
			versions[name] = append(versions[name], p.Version)
		}
	}
	return versions
}

func TestNewReleasesMoveNothing(t *testing.T) {
	forRandom(t, 600, 6, "linux", func(_ toyindex.Dice, j judge) {
		earlier := judge{toyindex.Index{}, j.request}
		for name, versions := range j.index {
			earlier.index[name] = versions[:2]
		}
		locked := earlier.resolve(t)
		j.request.Previous = previous(locked)
		if locked != nil {
			if again := j.resolve(t); !maps.Equal(again[0], locked[0]) {
				t.Fatalf("%v became %v", j.request.Previous, previous(again))
			}
		}
	})
}

// Any solution that keeps the same previous names must move at least as many of them.
func TestPreviousVersionsMoveLeast(t *testing.T) {
	forRandom(t, 600, 5, "linux", func(d toyindex.Dice, j judge) {
		for range 4 {
			name := d.Name()
			j.request.Previous[name] = []opam.Version{j.index[name][d.IntN(2)].Version}
		}
		choices := j.resolve(t)
		if choices == nil {
			return
		}
		want := j.best(func(c choice) bool {
			return !slices.ContainsFunc(strings.Split("abcde", ""), func(name string) bool {
				return j.request.Previous[name] != nil && (c[name] == nil) != (choices[0][name] == nil)
			})
		})
		if got := j.cost(choices); !slices.Equal(got, want) {
			t.Fatalf("from %v: cost %v, want %v", j.request.Previous, got, want)
		}
	})
}
