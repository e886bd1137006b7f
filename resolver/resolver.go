// Package resolver chooses the versions that meet a request on each of its platforms,
// or explains why there are none. It does no I/O of its own.
//
// Among the solutions that have a build order it minimises, in turn: changes to the
// previous versions; names whose version differs between platforms; avoided versions;
// the version lag of the direct dependencies; that of the compiler; that of all; and the
// number of packages. Names break the remaining ties, so equal inputs give equal answers.
//
// # Algorithm
//
// [Resolve] works in five steps.
//
// First it builds a universe for each platform (internal/solve/universe): the index as that
// platform sees it, with filters evaluated, pins and overrides applied, and each version
// bound turned into a set of versions. A name is read from the index only when needed.
//
// Second, it solves each platform alone, in parallel, as a SAT problem
// (internal/solve/choose). The encoding is lazy. A name gets its variables when a rule first
// mentions it, and a version gets the clauses for its dependencies and conflicts when a
// greedy guess or a model picks it. A model is accepted only if every version in it has its
// clauses and the packages have a build order. Otherwise the missing clauses are added and
// the engine (internal/solve/sat) runs again. Leaving clauses out can only allow too much,
// so "no model" is final.
//
// Third, it minimises one criterion after another. It assumes that the cost is zero, and each
// unsatisfiable core raises that lower bound by one (the OLL algorithm). The first accepted
// model is therefore optimal, and its cost is fixed before the next criterion starts.
//
// Fourth, if the platforms chose different versions of some name, it solves them again as
// one problem, in which each such difference has a cost.
//
// Fifth, if a platform has no model, it explains why (internal/solve/explain). It states the
// request and the rules involved as facts, finds a minimal set of them that contradict each
// other, and words that as a [Conflict].
package resolver

import (
	"context"
	"errors"

	"github.com/opamx/opamx/internal/base/par"
	"github.com/opamx/opamx/internal/solve/choose"
	"github.com/opamx/opamx/internal/solve/universe"
	"github.com/opamx/opamx/opam"
)

// Index is the packages to choose from. It must be safe for concurrent use.
type Index interface {
	// Versions returns a name's definitions in ascending order, no two of them equal, or
	// nil for an unknown name. Only the fields that the solver reads need be set.
	Versions(name string) ([]*opam.Package, error)
	// Names returns all names. It is called only to suggest one.
	Names() []string
}

// Platform is a system to solve for, with its global variables.
type Platform struct {
	Name      string
	Variables opam.Variables
}

// Requirement is something that the user wrote.
type Requirement struct {
	// Formula has its filters unevaluated. They see Variables over the platform's.
	Formula   *opam.Formula
	Variables opam.Variables
	// Origin is where it was written, such as "opamx.toml:12".
	Origin string
	// Compiler marks the manifest's compiler line.
	Compiler bool
	// Indirect keeps its names from counting as direct dependencies.
	Indirect bool
	// Group is the group that asks for it, if only a group does. It is used in conflicts.
	Group string
	// Member is the project's own package whose file it comes from, if any. A member must
	// also be among the request's Pins, and have a requirement on its own name.
	Member string
}

// Request is what to solve.
type Request struct {
	Platforms    []Platform
	Requirements []Requirement
	// Constraints are single atoms: bounds that apply only if the package is chosen.
	Constraints []Requirement
	// Overrides are constraints that also lift every other bound on their name, and
	// every conflict with it.
	Overrides []Requirement
	// Pins each hide all other versions of their name.
	Pins []*opam.Package
	// Previous are the versions to keep, by name; any of a name's counts as unchanged.
	Previous map[string][]opam.Version
	// Upgrade are names, left out of Previous, that go as high as they can even if
	// previous versions of others must move for it.
	Upgrade []string
	// Lowest prefers the oldest versions of the direct dependencies.
	Lowest bool
	// Compiler, if set, names the package that stands for the compiler. It gets the newest
	// version that the direct dependencies allow, even if other packages must be older for it.
	Compiler string
}

// Solution is the answer to a Request.
type Solution struct {
	// Packages are the chosen definitions by platform name, sorted by name.
	Packages map[string][]*opam.Package
	// HeldBack is sorted by name.
	HeldBack []HeldBack
}

// HeldBack is a package that is kept at Version for the sake of Platform, where
// another platform alone would have Newer.
type HeldBack struct {
	Name           string
	Version, Newer opam.Version
	Platform       string
}

// Resolve returns the best solution. If there is none, the error is a *Conflict about
// the first platform that has none.
func Resolve(ctx context.Context, index Index, request Request) (*Solution, error) {
	catalog := universe.NewCatalog(index, request.Pins)
	universes := make([]*universe.Universe, len(request.Platforms))
	platforms := make([]*choose.Platform, len(universes))
	for i, p := range request.Platforms {
		universes[i] = universe.New(catalog, p.Name, p.Variables, request.Requirements, request.Constraints, request.Overrides)
		platforms[i] = &choose.Platform{Universe: universes[i]}
	}
	goal := choose.Goal{
		Direct: universe.Direct(universes...), Lowest: request.Lowest, Compiler: request.Compiler,
		Previous: request.Previous, Upgrade: request.Upgrade,
	}
	alone, err := solveSeparately(ctx, goal, platforms)
	if impossible, ok := errors.AsType[*choose.Impossible](err); ok {
		return nil, explainConflict(ctx, impossible, len(platforms) > 1)
	}
	// If the platforms agree on every version, solving them together would change nothing.
	together := alone
	if err == nil && len(choose.Splits(alone)) > 0 {
		together, err = choose.Best(ctx, goal, platforms...)
	}
	if err != nil {
		return nil, err
	}
	solution := &Solution{Packages: map[string][]*opam.Package{}, HeldBack: heldBack(universes, alone, together)}
	for i, u := range universes {
		solution.Packages[u.Platform] = u.Packages(together[i])
	}
	return solution, nil
}

// solveSeparately solves for each platform as if it were the only one.
func solveSeparately(ctx context.Context, goal choose.Goal, platforms []*choose.Platform) ([]universe.Selection, error) {
	selections := make([]universe.Selection, len(platforms))
	err := par.All(ctx, len(platforms), len(platforms), func(ctx context.Context, i int) error {
		best, err := choose.Best(ctx, goal, platforms[i])
		if err != nil {
			return err
		}
		selections[i] = best[0]
		return nil
	})
	return selections, err
}

// heldBack lists the names on which the platforms disagreed and settled for an older version.
func heldBack(universes []*universe.Universe, alone, together []universe.Selection) []HeldBack {
	var list []HeldBack
	for _, name := range choose.Splits(alone) {
		newest, oldest := -1, -1 // the platforms that alone take the newest and the oldest
		for i, s := range alone {
			version, chosen := s[name]
			if chosen && (newest < 0 || version > alone[newest][name]) {
				newest = i
			}
			if chosen && (oldest < 0 || version < alone[oldest][name]) {
				oldest = i
			}
		}
		if version, chosen := together[newest][name]; chosen && version < alone[newest][name] {
			versions := universes[newest].Name(name).Versions
			list = append(list, HeldBack{name, versions[version].Version, versions[alone[newest][name]].Version, universes[oldest].Platform})
		}
	}
	return list
}
