// Package installable finds the packages of an index that no solution can hold.
package installable

import (
	"cmp"
	"context"
	"errors"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/opamx/opamx/internal/base/fault"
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
}

// Check returns the failures on a platform, by name and version. If only is not empty,
// just its names and "name.version"s are checked.
func Check(ctx context.Context, index resolver.Index, platform resolver.Platform, only []string) ([]Failure, error) {
	catalog := universe.NewCatalog(index, nil)
	view := func() *universe.Universe {
		return universe.New[universe.Line](catalog, platform.Name, platform.Variables, nil, nil, nil)
	}
	packages, err := selected(view(), only)
	if err != nil {
		return nil, err
	}
	failures := make([]Failure, len(packages))
	var next atomic.Int64
	var proven sync.Map // every package of a solution is installable
	workers, ctx := errgroup.WithContext(ctx)
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() (err error) {
			u := view()
			for i := next.Add(1) - 1; err == nil && int(i) < len(packages); i = next.Add(1) - 1 {
				failures[i], err = check(ctx, u, packages[i], &proven)
			}
			return err
		})
	}
	if err := workers.Wait(); err != nil {
		return nil, err
	}
	return slices.DeleteFunc(failures, func(f Failure) bool { return f.Name == "" }), nil
}

func selected(u *universe.Universe, only []string) (packages []*opam.Package, err error) {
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
			unknown := fault.New(fault.NoSolution, "there is no package `%s`", id).WithHint("%s", suggest.Hint(name, u.Catalog.Names()))
			return nil, cmp.Or[error](u.Err(), unknown)
		}
		packages = append(packages, versions...)
	}
	slices.SortFunc(packages, func(a, b *opam.Package) int {
		return cmp.Or(strings.Compare(a.Name, b.Name), a.Version.Compare(b.Version))
	})
	return slices.Compact(packages), u.Err()
}

// check returns the zero Failure for a package that can be installed.
func check(ctx context.Context, u *universe.Universe, p *opam.Package, proven *sync.Map) (Failure, error) {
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
	}
	return failure, nil
}
