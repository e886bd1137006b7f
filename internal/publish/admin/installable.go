package admin

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"sync"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/par"
	"github.com/opamx/opamx/internal/base/suggest"
	"github.com/opamx/opamx/internal/solve/choose"
	"github.com/opamx/opamx/internal/solve/explain"
	"github.com/opamx/opamx/internal/solve/universe"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/resolver"
)

// Failure is a package that cannot be installed, with any compiler.
type Failure struct {
	Name    string       `json:"name"`
	Version opam.Version `json:"version"`
	// Unavailable is set if its own available field excludes the platform, which is
	// usually meant.
	Unavailable bool `json:"unavailable"`
	// Reasons are a minimal explanation. Each is indented by two spaces for every step
	// that it is from the package.
	Reasons []string `json:"reasons"`
	// NeedsSystemCompiler is set if the reasons involve a package that stands for the
	// machine's own OCaml.
	NeedsSystemCompiler bool `json:"-"`
}

// findFailures returns the failures on a platform, by name and version. If only is not
// empty, just its names and "name.version"s are checked.
func findFailures(ctx context.Context, index resolver.Index, platform resolver.Platform, only []string) ([]Failure, error) {
	catalog := universe.NewCatalog(index, nil)
	newUniverse := func() *universe.Universe {
		return universe.New[universe.Line](catalog, platform.Name, platform.Variables, nil, nil, nil)
	}
	packages, err := packagesToCheck(newUniverse(), only)
	if err != nil {
		return nil, err
	}
	failures := make([]Failure, len(packages))
	var proven sync.Map // every package of a solution is installable
	universes := make([]*universe.Universe, par.Workers(par.Cores, len(packages)))
	for worker := range universes {
		universes[worker] = newUniverse()
	}
	err = par.EachWorker(ctx, len(universes), len(packages), func(ctx context.Context, worker, i int) (err error) {
		failures[i], err = checkPackage(ctx, universes[worker], packages[i], &proven)
		return err
	})
	if err != nil {
		return nil, err
	}
	return slices.DeleteFunc(failures, func(f Failure) bool { return f.Name == "" }), nil
}

func packagesToCheck(u *universe.Universe, only []string) (packages []*opam.Package, err error) {
	if len(only) == 0 {
		for _, name := range u.Catalog.Names() {
			packages = append(packages, u.Name(name).Versions...)
		}
	}
	for _, id := range only {
		name, version, exact := strings.Cut(id, ".")
		n := u.Name(name)
		versions := n.Versions
		if at, found := n.Find(opam.Version(version)); exact && found {
			versions = versions[at : at+1]
		} else if exact || len(versions) == 0 {
			if err := u.Err(); err != nil {
				return nil, err
			}
			return nil, fault.New(fault.NoSolution, "there is no package `%s`", id).WithHint("%s", suggest.Hint(name, u.Catalog.Names()))
		}
		packages = append(packages, versions...)
	}
	slices.SortFunc(packages, func(a, b *opam.Package) int {
		return cmp.Or(strings.Compare(a.Name, b.Name), a.Version.Compare(b.Version))
	})
	return slices.Compact(packages), u.Err()
}

// checkPackage returns the zero Failure for a package that can be installed.
func checkPackage(ctx context.Context, u *universe.Universe, p *opam.Package, proven *sync.Map) (Failure, error) {
	if _, known := proven.Load(p); known {
		return Failure{}, nil
	}
	request := universe.Demand{Formula: opam.Atom(p.Name, opam.Bound(opam.Equal, p.Version)), Origin: p.ID()}
	chosen, err := choose.Any(ctx, u.WithDemands([]universe.Demand{request}, nil))
	evidence, impossible := errors.AsType[*choose.Impossible](err)
	if !impossible {
		for name, i := range chosen {
			proven.LoadOrStore(u.Name(name).Versions[i], nil)
		}
		return Failure{}, err
	}
	e, err := explain.Explain(ctx, evidence, false)
	if err != nil {
		return Failure{}, err
	}
	at, _ := u.Name(p.Name).Find(p.Version)
	failure := Failure{Name: p.Name, Version: p.Version, Unavailable: !u.Name(p.Name).Available.Has(at)}
	for _, r := range e.Reasons {
		if r.Origin == "" {
			failure.Reasons = append(failure.Reasons, strings.Repeat("  ", max(r.Depth-1, 0))+r.Text)
		}
		if r.Package != "" && isSystemCompiler(u.Name(r.Package)) {
			failure.NeedsSystemCompiler = true
		}
	}
	return failure, nil
}

func isSystemCompiler(n *universe.Name) bool {
	return slices.ContainsFunc(n.Versions, func(p *opam.Package) bool {
		return p.Available != nil && slices.Contains(p.Available.Variables(), "sys-ocaml-version")
	})
}
