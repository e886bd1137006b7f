// Package universe shows a request and the package definitions as one platform sees
// them: filters evaluated, pins and overrides applied, bounds turned into sets of
// versions. It reads a definition only when asked about it.
package universe

import (
	"slices"

	"github.com/opamx/opamx/opam"
)

// Line is something that the user wrote. It has the fields of resolver.Requirement.
type Line = struct {
	Formula   *opam.Formula
	Variables opam.Variables
	Origin    string
	Compiler  bool
	Indirect  bool
	Group     string
	Member    string
}

// Demand is one conjunct of a Line, with its filters evaluated for the platform.
type Demand struct {
	Formula            *opam.Formula
	Origin             string
	Compiler, Indirect bool
	Group, Member      string
}

// Universe is one platform's view. It is not safe for concurrent use.
type Universe struct {
	Platform string
	Catalog  *Catalog
	// Requirements must hold; the compiler's come first.
	Requirements []Demand
	// Limits are atoms that bound a name if it is chosen: the constraints and overrides.
	Limits []Demand
	// Members holds, by name, the file that defines each of the project's own packages.
	Members map[string]string

	env        opam.Env
	overridden map[string]bool
	names      map[string]*Name
	err        *error
}

// New returns the view of a platform that has the given variables.
func New[L ~Line](catalog *Catalog, platform string, variables opam.Variables, requirements, constraints, overrides []L) *Universe {
	u := &Universe{Platform: platform, Catalog: catalog, env: variables.Env(), overridden: map[string]bool{}, names: map[string]*Name{}, err: new(error)}
	u.Members = members(requirements)
	u.Limits = demands(u.env, overrides)
	for _, d := range u.Limits {
		u.overridden[d.Formula.Name] = true
	}
	u.Limits = append(u.Limits, demands(u.env, constraints)...)
	var others []Demand
	for _, d := range demands(u.env, requirements) {
		if d.Compiler {
			u.Requirements = append(u.Requirements, d)
		} else {
			d.Formula = u.override(d.Formula)
			others = append(others, d)
		}
	}
	u.Requirements = append(u.Requirements, others...)
	return u
}

// members finds the requirements that the project's packages have on their own names.
func members[L ~Line](lines []L) map[string]string {
	files := map[string]string{}
	for _, l := range lines {
		line := Line(l)
		if line.Member != "" && line.Formula != nil && line.Formula.Name == line.Member {
			files[line.Member] = line.Origin
		}
	}
	return files
}

func demands[L ~Line](env opam.Env, lines []L) []Demand {
	var all []Demand
	for _, l := range lines {
		line := Line(l)
		for _, f := range line.Formula.Reduce(env.With(line.Variables)).Conjuncts() {
			all = append(all, Demand{f, line.Origin, line.Compiler, line.Indirect, line.Group, line.Member})
		}
	}
	return all
}

// WithDemands returns a view that has other demands, and shares all that u has read.
func (u *Universe) WithDemands(requirements, limits []Demand) *Universe {
	other := *u
	other.Requirements, other.Limits = requirements, limits
	return &other
}

// override removes the bounds on overridden names from f.
func (u *Universe) override(f *opam.Formula) *opam.Formula {
	if f == nil || len(u.overridden) == 0 {
		return f
	}
	return Rewrite(f, func(atom *opam.Formula) *opam.Formula {
		if u.overridden[atom.Name] {
			return opam.Atom(atom.Name, nil)
		}
		return atom
	})
}

// Direct returns the names that count as direct dependencies in any of the universes.
func Direct(universes ...*Universe) map[string]bool {
	direct := map[string]bool{}
	for _, u := range universes {
		for _, d := range u.Requirements {
			for atom := range d.Formula.Atoms() {
				direct[atom.Name] = direct[atom.Name] || !d.Indirect
			}
		}
	}
	return direct
}

// Err returns the first failure of the index. A name that could not be read looks
// unknown, so no answer counts until Err has been checked.
func (u *Universe) Err() error { return *u.err }

// Name returns the versions of a name; an unknown one has no versions.
func (u *Universe) Name(name string) *Name {
	n := u.names[name]
	if n == nil {
		versions, err := u.Catalog.versions(name)
		if *u.err == nil {
			*u.err = err
		}
		n = &Name{Name: name, Versions: versions, Pinned: u.Catalog.pins[name] != nil, universe: u, rules: make([]*Rules, len(versions))}
		n.All = SetOf(len(versions), func(int) bool { return true })
		n.Available = SetOf(len(versions), func(i int) bool {
			return versions[i].Available == nil || versions[i].Available.Holds(n.Scope(i))
		})
		u.names[name] = n
	}
	return n
}

// Name is the versions of one package.
type Name struct {
	Name string
	// Versions are in ascending order, and sets and indexes refer to them.
	Versions       []*opam.Package
	All, Available Set
	Pinned         bool

	universe *Universe
	rules    []*Rules
	bounds   map[bound]Set
}

type bound struct {
	relation opam.Relation
	version  string
}

// Scope returns the variables that the version at index i sees.
func (n *Name) Scope(i int) opam.Env { return n.Versions[i].Scope(n.universe.env) }

// Only returns the set of the version at index i alone.
func (n *Name) Only(i int) Set { return SetOf(len(n.Versions), func(j int) bool { return i == j }) }

// Among returns the set of those of the versions that n has.
func (n *Name) Among(versions []opam.Version) Set {
	set := n.All.Not()
	for _, v := range versions {
		if i, found := n.Find(v); found {
			set = set.Or(n.Only(i))
		}
	}
	return set
}

// Find returns the index of a version, or the one that it would have.
func (n *Name) Find(v opam.Version) (i int, found bool) {
	return slices.BinarySearchFunc(n.Versions, v, func(p *opam.Package, v opam.Version) int { return p.Version.Compare(v) })
}

// Matching returns the versions that reduced bounds allow, available or not.
func (n *Name) Matching(bounds *opam.Filter) Set {
	if bounds == nil {
		return n.All
	}
	if bounds.Op != opam.FilterBound {
		set := n.Matching(bounds.Args[0])
		for _, arg := range bounds.Args[1:] {
			if bounds.Op == opam.FilterAnd {
				set = set.And(n.Matching(arg))
			} else {
				set = set.Or(n.Matching(arg))
			}
		}
		return set
	}
	key := bound{bounds.Relation, bounds.Args[0].Text}
	set, known := n.bounds[key]
	if !known {
		at, found := n.Find(opam.Version(key.version))
		set = SetOf(len(n.Versions), func(i int) bool {
			switch {
			case i < at:
				return key.relation&opam.Less != 0
			case i == at && found:
				return key.relation&opam.Equal != 0
			}
			return key.relation&opam.Greater != 0
		})
		if n.bounds == nil {
			n.bounds = map[bound]Set{}
		}
		n.bounds[key] = set
	}
	return set
}

// ByLag returns the indexes of the available versions, each at the place that is its
// version lag. As in opam, avoided versions come first, then the others, each from
// the newest down. With oldestFirst, each runs from the oldest up.
func (n *Name) ByLag(oldestFirst bool) (order []int, avoided int) {
	order = make([]int, 0, len(n.Versions))
	for i := range n.Versions {
		if !oldestFirst {
			i = len(n.Versions) - 1 - i
		}
		switch {
		case !n.Available.Has(i):
		case n.Versions[i].Avoided():
			order = slices.Insert(order, avoided, i)
			avoided++
		default:
			order = append(order, i)
		}
	}
	return order, avoided
}
