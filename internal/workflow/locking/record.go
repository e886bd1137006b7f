package locking

import (
	"context"
	"slices"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/par"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/resolver"
)

// record gives each chosen package its whole recipe and the platforms that chose it.
//
// A version that was locked before keeps its locked recipe while that fits and is not
// being upgraded, so an edit upstream neither rebuilds it nor changes its checksum.
func (l *locker) record(ctx context.Context, pr *problem, x *index, s *resolver.Solution) ([]lock.Package, error) {
	var packages []lock.Package
	at, installed := map[string]int{}, map[string]versions{}
	for _, target := range pr.targets {
		installed[target.Name] = versions{}
		for _, p := range s.Packages[target.Name] {
			installed[target.Name][p.Name] = p.Version
			i, seen := at[p.ID()]
			if !seen {
				i, at[p.ID()] = len(packages), len(packages)
				packages = append(packages, lock.Package{Package: p})
			}
			packages[i].Platforms = append(packages[i].Platforms, target.Name)
		}
	}
	before := l.lockedRecipes(pr)
	complete := func(chosen lock.Package) (_ lock.Package, err error) {
		p, kept := before[chosen.ID()]
		kept = kept && !slices.ContainsFunc(pr.targets, func(target resolver.Platform) bool {
			return chosen.On(target.Name) && p.Fits(target.Variables.Env(), installed[target.Name].lookup) != nil
		})
		if pin, pinned := pr.pins[chosen.Name]; pinned {
			p = pin.Package
		} else if !kept {
			p, err = x.definition(chosen.Package)
		}
		if err == nil {
			p.Package, err = l.client.PinSources(ctx, pr.overridden(p.Package), p.Pinned())
		}
		if err != nil {
			return p, fault.New(fault.CodeOf(err), "cannot lock %s: %w", chosen.ID(), err)
		}
		return lock.Package{Package: p.Package, Repository: p.Repository, Pin: p.Pin, Member: p.Member, Platforms: chosen.Platforms}, nil
	}
	err := par.All(ctx, par.Cores, len(packages), func(_ context.Context, i int) (err error) {
		packages[i], err = complete(packages[i])
		return err
	})
	return packages, err
}

// lockedRecipes returns the previous recipes that may stay, by name and version.
func (l *locker) lockedRecipes(pr *problem) map[string]lock.Package {
	recipes := map[string]lock.Package{}
	if !l.unchanged("repository.") || !l.unchanged("overrides.") {
		return recipes
	}
	for _, packages := range slices.Backward(pr.previous) {
		for _, p := range packages {
			if !p.Pinned() && !slices.Contains(pr.upgrade, p.Name) {
				recipes[p.ID()] = p
			}
		}
	}
	return recipes
}

func isUnverified(s opam.Source) bool {
	u, _ := opam.ParseURL(s.URL)
	return len(s.Checksums) == 0 && u.Backend == opam.HTTP
}

func hasUnverifiedSource(p *opam.Package) bool {
	return p.Source != nil && isUnverified(*p.Source) ||
		slices.ContainsFunc(p.ExtraSources, func(extra opam.ExtraSource) bool { return isUnverified(extra.Source) })
}
