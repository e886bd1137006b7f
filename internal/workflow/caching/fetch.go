package caching

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/par"
	"github.com/opamx/opamx/internal/base/redact"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/source/fetch"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

// Fetched is the result of Fetch.
type Fetched struct {
	Sources []Source `json:"sources"`
	// Folders are the path pins, which are used in place.
	Folders []string `json:"folders"`
	Bytes   int64    `json:"bytes"`
	// Elapsed is the time that fetching took, without locking.
	Elapsed time.Duration `json:"-"`
}

// Source is one archive, extra file or revision.
type Source struct {
	// Packages are those that need it, as name.version.
	Packages []string `json:"packages"`
	URL      string   `json:"url"`
	Bytes    int64    `json:"bytes"`
	// Added is set if the mirror did not have it before.
	Added bool `json:"added"`

	source opam.Source
}

// Fetch locks the project if needed, and downloads the sources of all its platforms,
// groups, environments and tools. If mirror is set, it also writes them to that folder.
// One failure does not stop the others.
func Fetch(ctx context.Context, s *session.Session, p *project.Project, o locking.Options, mirror string) (*Fetched, error) {
	locked, err := locking.Ensure(ctx, s, p, o)
	if err != nil {
		return nil, err
	}
	start := time.Now()
	mirror = fsutil.Locate(".", mirror)
	client := s.Fetcher(p.Root, locking.Mirrors(p, locked.Lock)...)
	result := listSources(client, locked.Lock)
	if s.DryRun {
		return result, nil
	}
	if mirror != "" {
		if err := os.MkdirAll(mirror, 0o755); err != nil {
			return nil, fmt.Errorf("cannot make the mirror: %w", err)
		}
	}
	errs := make([]error, len(result.Sources))
	err = par.Each(ctx, s.DownloadJobs(), len(result.Sources), func(ctx context.Context, i int) error {
		source := &result.Sources[i]
		errs[i] = source.fetch(ctx, client, mirror)
		if errs[i] == nil {
			s.UI.Debugf("fetched %s from %s", source.Packages[0], source.URL)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	result.Elapsed = time.Since(start)
	for _, source := range result.Sources {
		result.Bytes += source.Bytes
	}
	errs = slices.DeleteFunc(errs, func(err error) bool { return err == nil })
	if len(errs) > 0 {
		return nil, fault.New(fault.CodeOf(errs[0]), "%s of %d could not be fetched; the others were\n%w",
			ui.Count(len(errs), "source"), len(result.Sources), errors.Join(errs...))
	}
	return result, nil
}

func (s *Source) fetch(ctx context.Context, client *fetch.Client, mirror string) error {
	stored, err := client.Store(ctx, s.source)
	if err == nil && mirror != "" {
		s.Added, err = stored.Export(mirror)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", s.Packages[0], err)
	}
	s.Bytes = stored.Bytes()
	return nil
}

// listSources lists each source once, in the lock's order.
func listSources(client *fetch.Client, l *lock.Lock) *Fetched {
	result := &Fetched{Sources: []Source{}, Folders: []string{}}
	indexOf := map[string]int{}
	add := func(p lock.Package, source opam.Source) {
		if client.IsFolder(source) {
			if !p.Member && !slices.Contains(result.Folders, source.URL) {
				result.Folders = append(result.Folders, source.URL)
			}
			return
		}
		key := fmt.Sprint(source)
		if _, listed := indexOf[key]; !listed {
			indexOf[key] = len(result.Sources)
			result.Sources = append(result.Sources, Source{URL: redact.URL(source.URL), source: source})
		}
		if s := &result.Sources[indexOf[key]]; !slices.Contains(s.Packages, p.ID()) {
			s.Packages = append(s.Packages, p.ID())
		}
	}
	for _, p := range l.All() {
		if p.Source != nil {
			add(p, *p.Source)
		}
		for _, extra := range p.ExtraSources {
			add(p, extra.Source)
		}
	}
	return result
}
