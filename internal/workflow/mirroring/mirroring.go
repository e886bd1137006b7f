// Package mirroring fetches every source of a lock, into the cache or an archive mirror.
package mirroring

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/redact"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/source/fetch"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
)

// Result is what Run did.
type Result struct {
	Sources []Source `json:"sources"`
	// Folders are the path pins, which are used where they lie.
	Folders []string `json:"folders"`
	Bytes   int64    `json:"bytes"`
}

// Source is one archive, extra file or revision.
type Source struct {
	// Packages are those that need it, as name.version.
	Packages []string `json:"packages"`
	URL      string   `json:"url"`
	Bytes    int64    `json:"bytes"`
	// Added tells that the mirror did not have it before.
	Added bool `json:"added"`

	source opam.Source
}

// Run fetches the sources of all the lock's platforms, groups, environments and tools.
// If mirror is set, it also writes them there. One failure does not stop the others.
func Run(ctx context.Context, s *session.Session, client *fetch.Client, l *lock.Lock, mirror string) (*Result, error) {
	result := plan(client, l)
	if s.DryRun {
		return result, nil
	}
	if mirror != "" {
		if err := os.MkdirAll(mirror, 0o755); err != nil {
			return nil, fmt.Errorf("cannot make the mirror: %w", err)
		}
	}
	errs := make([]error, len(result.Sources))
	var group errgroup.Group
	group.SetLimit(cmp.Or(max(s.Config.Download.Jobs, 0), 8))
	for i := range result.Sources {
		group.Go(func() error {
			source := &result.Sources[i]
			if errs[i] = source.fetch(ctx, client, mirror); errs[i] == nil {
				s.UI.Debugf("fetched %s from %s", source.Packages[0], source.URL)
			}
			return ctx.Err()
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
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

// plan lists each source once, in the lock's order.
func plan(client *fetch.Client, l *lock.Lock) *Result {
	result, places := &Result{Sources: []Source{}, Folders: []string{}}, map[string]int{}
	add := func(p lock.Package, source opam.Source) {
		if client.IsFolder(source) {
			if !p.Member && !slices.Contains(result.Folders, source.URL) {
				result.Folders = append(result.Folders, source.URL)
			}
			return
		}
		key := fmt.Sprint(source)
		if _, listed := places[key]; !listed {
			places[key] = len(result.Sources)
			result.Sources = append(result.Sources, Source{URL: redact.URL(source.URL), source: source})
		}
		if s := &result.Sources[places[key]]; !slices.Contains(s.Packages, p.ID()) {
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
