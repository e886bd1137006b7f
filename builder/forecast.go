package builder

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/opamx/opamx/internal/store/buildcache"
)

// Forecast tells how much a sync would compile and why, for the project and its tools together.
// Packages are named "name.version".
type Forecast struct {
	// New are not installed, and Replacing take the place of another version.
	New       []string `json:"new"`
	Replacing []string `json:"replacing"`
	// Changed have another recipe, source or host, or cannot stay for a reason of their own.
	Changed []string `json:"changed"`
	// Dependents are compiled only because a dependency changes.
	Dependents []string `json:"dependents"`
	// Causes are those dependencies, the one with the most dependents first.
	Causes []Cause `json:"causes"`
	// Possible are compiled only if a dependency's new build differs from its old one.
	Possible []string `json:"possible"`
	// Seconds estimates the wall time of all but the Possible. It is zero if no past build tells.
	Seconds float64 `json:"seconds"`
	// Untimed counts those that were never built on this machine. Each is taken to be typical.
	Untimed int `json:"untimed"`
}

// Cause is a package whose change makes others be compiled.
type Cause struct {
	Name       string `json:"name"`
	Dependents int    `json:"dependents"`
}

// Count returns how many packages are sure to be compiled.
func (f *Forecast) Count() int {
	return len(f.New) + len(f.Replacing) + len(f.Changed) + len(f.Dependents)
}

// Time returns Seconds as a duration.
func (f *Forecast) Time() time.Duration { return time.Duration(f.Seconds * float64(time.Second)) }

// Forecast sums up what the plan would compile.
func (p *Plan) Forecast() *Forecast {
	f := &Forecast{New: []string{}, Replacing: []string{}, Changed: []string{}, Dependents: []string{}, Causes: []Cause{}, Possible: []string{}}
	dependents := map[string]int{}
	for _, t := range p.targets {
		f.addTarget(t, dependents)
	}
	for _, name := range slices.Sorted(maps.Keys(dependents)) {
		f.Causes = append(f.Causes, Cause{name, dependents[name]})
	}
	slices.SortStableFunc(f.Causes, func(a, b Cause) int { return cmp.Compare(b.Dependents, a.Dependents) })
	clock := newBuildClock(p)
	f.Seconds, f.Untimed = clock.timeLeft(time.Now()).Seconds(), clock.untimed
	return f
}

// addTarget lists t's builds, and counts for each changing package the dependents that it causes.
func (f *Forecast) addTarget(t *target, dependents map[string]int) {
	isSure := t.sureBuilds()
	var causes []*node
	for _, n := range t.nodes {
		isCause := n.action != "" && (n.arrives() || t.changesItself(n))
		if isCause {
			causes = append(causes, n)
		}
		switch {
		case n.action == Recheck && !isSure[n]:
			f.Possible = append(f.Possible, n.ID())
		case !isSure[n]:
		case n.old == nil:
			f.New = append(f.New, n.ID())
		case n.arrives():
			f.Replacing = append(f.Replacing, n.ID())
		case isCause:
			f.Changed = append(f.Changed, n.ID())
		default:
			f.Dependents = append(f.Dependents, n.ID())
			for _, cause := range causes {
				if n.needs(cause) {
					dependents[cause.Name]++
				}
			}
		}
	}
}

// sureBuilds returns the nodes that will be compiled. Those include one that is to be rechecked above
// a package whose version changes, since its key covers that version.
func (t *target) sureBuilds() map[*node]bool {
	isSure, hashChanges := map[*node]bool{}, map[*node]bool{}
	for _, n := range t.nodes {
		keyChanges := slices.ContainsFunc(n.deps, func(d *node) bool { return hashChanges[d] })
		hashChanges[n] = keyChanges || n.arrives()
		isSure[n] = n.action == Build || n.action == Recheck && keyChanges
	}
	return isSure
}

// changesItself reports whether what is installed of n must go whatever its dependencies do.
func (t *target) changesItself(n *node) bool {
	isDependency := func(part buildcache.Part) bool {
		return part.Kind == buildcache.Dependency || part.Kind == buildcache.Probe
	}
	was, is := n.old.Key, t.key(n, func(*node) string { return "" })
	was.Parts = slices.DeleteFunc(slices.Clone(was.Parts), isDependency)
	is.Parts = slices.DeleteFunc(is.Parts, isDependency)
	return n.stale || !n.matches(is, was)
}
