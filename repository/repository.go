// Package repository reads a project's repositories for the resolver, and turns the resolver's
// solution into a lock. With the packages project, resolver and builder, it takes a program from
// a manifest to an installed switch; examples/library is such a program.
package repository

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/opamx/opamx/internal/source/fetch"
	"github.com/opamx/opamx/internal/source/repo"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
	"github.com/opamx/opamx/resolver"
)

// Options say how to open repositories.
type Options struct {
	// CacheDir holds the indexes, and is required. It may be opamx's own cache.
	CacheDir string
	// Offline forbids the network.
	Offline bool
	// ValidationCommand checks the repositories that have trust anchors.
	ValidationCommand []string
	// Warn, if set, hears of skipped definitions and failed updates.
	Warn func(message string)
}

// Index is a project's repositories, of which the first that has a version gives it. It
// implements [resolver.Index], and is safe for concurrent use.
type Index struct {
	repositories *repo.Set
	client       *fetch.Client
}

// Open reads the repositories that a project's manifest lists. A remote one is fetched if the
// cache's copy is missing or more than a day old. ctx must last as long as the Index is used.
func Open(ctx context.Context, p *project.Project, o Options) (*Index, error) {
	if o.CacheDir == "" {
		return nil, errors.New("repository.Open needs a CacheDir")
	}
	client := &fetch.Client{CacheDir: o.CacheDir, Base: p.Root, Mirrors: p.Manifest.ArchiveMirrors, Offline: o.Offline, Warn: o.Warn}
	set, err := repo.OpenListed(ctx, p.Manifest, repo.Options{
		Client: client, ValidationCommand: o.ValidationCommand, SettingsFile: "the program's options", Warn: o.Warn,
	})
	if err != nil {
		return nil, err
	}
	return &Index{set, client}, nil
}

// Versions returns a name's definitions, oldest first, with only the fields that the resolver
// reads. They must not be changed.
func (x *Index) Versions(name string) ([]*opam.Package, error) { return x.repositories.Versions(name) }

// Names returns the names of all packages, sorted.
func (x *Index) Names() []string { return x.repositories.Names() }

// Lock gives each package of a request's solution its whole recipe, with branches resolved to
// commits. The request's Pins are taken as they are, so they must be whole definitions.
//
// The lock has no groups, tools or Request. So opamx installs it with --frozen, and otherwise
// locks again, keeping its versions. A solution that relies on Overrides is refused.
func (x *Index) Lock(ctx context.Context, request resolver.Request, solution *resolver.Solution) (*lock.Lock, error) {
	l := &lock.Lock{Repositories: x.repositories.Repositories()}
	places := map[string]int{} // in l.Packages, by name.version
	for _, platform := range request.Platforms {
		l.Platforms = append(l.Platforms, platform.Name)
		for _, chosen := range solution.Packages[platform.Name] {
			if _, seen := places[chosen.ID()]; !seen {
				p, err := x.locked(ctx, chosen, slices.Contains(request.Pins, chosen))
				if err != nil {
					return nil, fmt.Errorf("cannot lock %s: %w", chosen.ID(), err)
				}
				places[chosen.ID()] = len(l.Packages)
				l.Packages = append(l.Packages, p)
			}
			p := &l.Packages[places[chosen.ID()]]
			p.Platforms = append(p.Platforms, platform.Name)
		}
		if err := lock.Check(lock.On(l.Packages, platform.Name), platform.Variables.Env()); err != nil {
			return nil, fmt.Errorf("cannot lock the solution for %s: %w", platform.Name, err)
		}
	}
	for i, p := range l.Packages {
		if len(p.Platforms) == len(l.Platforms) {
			l.Packages[i].Platforms = nil
		}
	}
	return l, nil
}

func (x *Index) locked(ctx context.Context, chosen *opam.Package, pinned bool) (lock.Package, error) {
	var p lock.Package
	var err error
	definition := chosen
	switch {
	case pinned && chosen.Source != nil:
		p.Pin = chosen.Source.URL
	case !pinned:
		definition, p.Repository, err = x.repositories.Definition(chosen.Name, chosen.Version)
	}
	if err != nil {
		return p, err
	}
	if definition == nil {
		return p, errors.New("no repository has it")
	}
	p.Package, err = x.client.PinSources(ctx, lock.Recipe(definition), false)
	return p, err
}
