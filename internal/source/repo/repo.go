// Package repo reads opam repositories of every kind, through an index that is built
// once for each state of a repository and then needs no parsing.
package repo

import (
	"context"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/opamx/opamx/internal/base/par"
	"github.com/opamx/opamx/internal/base/redact"
	"github.com/opamx/opamx/internal/source/fetch"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
)

// Spec is a repository as a manifest names it.
type Spec struct {
	Name, URL string
	// TrustAnchors, if any, go to the validation command with Quorum.
	TrustAnchors []string
	Quorum       int
}

// Options says how to open repositories. Only Client is required.
type Options struct {
	Client *fetch.Client
	// Refresh asks remote repositories again, however recently they were asked, unless
	// the Client is offline.
	Refresh bool
	// AsOf, if set, reads git repositories as they were then. Other kinds are refused.
	AsOf              time.Time
	ValidationCommand []string
	// SettingsFile is where the user can set ValidationCommand, for hints.
	SettingsFile string
	// Variables decide the filters of a repo file's redirect and announce fields.
	Variables      opam.Env
	Announce, Warn func(string)
}

// Set is some repositories, of which the first that has a name.version gives it. It
// is safe for concurrent use, and what it returns must not be changed.
type Set struct{ members []*repository }

// Open brings each repository's index up to date. One on this machine is always
// current. A remote one is asked when first used, when last asked over a day ago, and
// on Refresh.
func Open(ctx context.Context, specs []Spec, options Options) (*Set, error) {
	s := &Set{members: make([]*repository, len(specs))}
	// A repository keeps ctx, to rebuild a damaged index later. The loop's context ends with the loop.
	err := par.All(ctx, 8, len(specs), func(_ context.Context, i int) (err error) {
		s.members[i], err = openRepository(ctx, specs[i], options)
		return err
	})
	for _, r := range s.members {
		if r != nil { // nil if ctx ended before its turn
			r.report()
		}
	}
	if err != nil {
		return nil, err
	}
	return s, nil
}

// Versions returns a name's definitions, oldest first, with only the fields that a
// solver reads. Equal formulas and filters of one repository are one pointer.
func (s *Set) Versions(name string) ([]*opam.Package, error) {
	var all []*opam.Package
	for _, r := range s.members {
		versions, err := r.versions(name)
		if err != nil {
			return nil, err
		}
		if len(all) == 0 {
			all = versions
		} else if len(versions) > 0 {
			all = slices.Concat(all, versions)
			slices.SortStableFunc(all, func(a, b *opam.Package) int { return a.Version.Compare(b.Version) })
			all = slices.CompactFunc(all, func(a, b *opam.Package) bool { return a.Version.Compare(b.Version) == 0 })
		}
	}
	return all, nil
}

// Names returns the names of all packages, sorted.
func (s *Set) Names() []string {
	indexes := make([]*index, len(s.members))
	for i, r := range s.members {
		indexes[i] = r.index
	}
	return namesIn(indexes)
}

// CachedNames is Names for every index in the cache. It reads no repository.
func CachedNames(cacheDir string) []string {
	entries, _ := os.ReadDir(Dir(cacheDir))
	var indexes []*index
	for _, e := range entries {
		if x, err := openIndex(filepath.Join(Dir(cacheDir), e.Name(), indexName)); err == nil {
			indexes = append(indexes, x)
		}
	}
	return namesIn(indexes)
}

func namesIn(indexes []*index) []string {
	var names []string
	for _, x := range indexes {
		for i := range x.names.len() {
			names = append(names, x.names.text(i))
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// Definition returns a whole definition and the name of its repository, or nil.
func (s *Set) Definition(name string, version opam.Version) (p *opam.Package, repository string, err error) {
	for _, r := range s.members {
		if p, err := r.definition(name, version); p != nil || err != nil {
			return p, r.spec.Name, err
		}
	}
	return nil, "", nil
}

// Repositories returns what a lock records of each repository.
func (s *Set) Repositories() []lock.Repository {
	records := make([]lock.Repository, len(s.members))
	for i, r := range s.members {
		records[i] = lock.Repository{Name: r.spec.Name, URL: redact.URL(r.spec.URL), Revision: r.index.Revision, ArchiveMirrors: r.mirrors}
	}
	return records
}

// Status is what opening did for one repository.
type Status struct {
	Name     string `json:"name"`
	URL      string `json:"url"`
	Revision string `json:"revision"`
	// Previous is the revision that the cache had, or empty.
	Previous    string `json:"previous"`
	Names       int    `json:"names"`
	Definitions int    `json:"definitions"`
}

// Statuses returns each repository's Status.
func (s *Set) Statuses() []Status {
	statuses := make([]Status, len(s.members))
	for i, r := range s.members {
		statuses[i] = Status{r.spec.Name, redact.URL(r.spec.URL), r.index.Revision, r.previous, int(r.index.names.len()), r.index.Definitions}
	}
	return statuses
}

// Summary describes the newest version of a package.
type Summary struct {
	Name                  string
	Version               opam.Version
	Synopsis, Description string
	Tags                  []string
}

// Summaries yields a Summary for each name, in order.
func (s *Set) Summaries() iter.Seq[Summary] {
	return func(yield func(Summary) bool) {
		for _, name := range s.Names() {
			var newest Summary
			for _, r := range s.members {
				if summary, ok := r.summary(name); ok && (newest.Name == "" || summary.Version.Compare(newest.Version) > 0) {
					newest = summary
				}
			}
			if !yield(newest) {
				return
			}
		}
	}
}
