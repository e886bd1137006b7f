package caching

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"aead.dev/minisign"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/par"
	"github.com/opamx/opamx/internal/cli/config"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/store/buildcache"
	"github.com/opamx/opamx/internal/store/teamcache"
)

const parallelPushes = 4

// Pushed is the outcome of a push. Its lists name packages, as "name.version".
type Pushed struct {
	Pushed []string `json:"pushed"`
	// Present were in the team cache already.
	Present []string `json:"present"`
	// Uncached are installed, but have no intact build in this machine's cache.
	Uncached []string `json:"uncached"`
	Bytes    int64    `json:"bytes"`
}

type pusher struct {
	session *session.Session
	remote  *teamcache.Remote
	key     minisign.PrivateKey
	// force replaces entries that the team cache has.
	force bool
}

func newPusher(s *session.Session) (*pusher, error) {
	remote, err := openTeam(s.Config.TeamCache)
	switch {
	case err != nil:
		return nil, err
	case remote == nil:
		return nil, fault.New(fault.Usage, "there is no team cache to push to").
			WithHint("set OPAMX_TEAM_CACHE, or team-cache.url in %s", config.Path())
	case s.Offline && !remote.Local():
		return nil, fault.New(fault.Usage, "cannot push to %s with --offline", remote)
	}
	key, err := signingKey(s.Config.TeamCache)
	if err != nil {
		return nil, err
	}
	if !s.DryRun {
		if err := remote.PreparePush(); err != nil {
			return nil, fault.New(fault.Usage, "cannot push to %s: %w", remote, err)
		}
	}
	return &pusher{session: s, remote: remote, key: key}, nil
}

// CheckPush fails if the settings do not allow a push.
func CheckPush(s *session.Session) error {
	_, err := newPusher(s)
	return err
}

// Push sends the team cache the builds of the project in root and of its tools, or every
// cached build if root is empty. With force, it replaces those that the team cache has.
func Push(ctx context.Context, s *session.Session, root string, force bool) (*Pushed, error) {
	p, err := newPusher(s)
	if err != nil {
		return nil, err
	}
	p.force = force
	if root == "" {
		entries, err := local(s).List()
		if err != nil {
			return nil, err
		}
		return p.push(ctx, entries, nil)
	}
	builds, err := installed(root)
	if err != nil {
		return nil, err
	}
	return p.pushBuilds(ctx, builds)
}

func (p *pusher) pushBuilds(ctx context.Context, builds []build) (*Pushed, error) {
	var entries []buildcache.Stored
	var uncached []string
	seen := map[string]bool{}
	for _, b := range builds {
		if entry, ok := local(p.session).Find(b.key, b.prefix); !ok {
			uncached = append(uncached, b.key.Package)
		} else if !seen[entry.ID] {
			entries = append(entries, entry)
			seen[entry.ID] = true
		}
	}
	return p.push(ctx, entries, uncached)
}

func (p *pusher) push(ctx context.Context, entries []buildcache.Stored, uncached []string) (*Pushed, error) {
	start := time.Now()
	result := &Pushed{Pushed: []string{}, Present: []string{}, Uncached: append([]string{}, uncached...)}
	type outcome struct {
		present, pushed bool
		bytes           int64
	}
	outcomes := make([]outcome, len(entries))
	err := par.Each(ctx, parallelPushes, len(entries), func(ctx context.Context, i int) (err error) {
		o := &outcomes[i]
		o.present = !p.force && p.remote.Has(ctx, entries[i].ID, p.key)
		if !o.present {
			o.bytes, o.pushed, err = p.pushOne(ctx, entries[i])
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	for i, o := range outcomes {
		switch name := entries[i].Package; {
		case o.present:
			result.Present = append(result.Present, name)
		case o.pushed:
			result.Pushed = append(result.Pushed, name)
		default:
			result.Uncached = append(result.Uncached, name)
		}
		result.Bytes += o.bytes
	}
	p.summarise(result, time.Since(start))
	return result, nil
}

// pushOne sends an entry, unless it is damaged or has been removed meanwhile.
func (p *pusher) pushOne(ctx context.Context, entry buildcache.Stored) (size int64, intact bool, err error) {
	err = local(p.session).Read(ctx, entry, func(dir string) (err error) {
		intact = true
		if !p.session.DryRun {
			size, err = p.remote.Push(ctx, entry.ID, dir, p.key)
		}
		return err
	})
	if damage, ok := errors.AsType[buildcache.Damage](err); ok {
		p.session.UI.Warnf("the cached build of %s is damaged and is not pushed: %v", entry.Package, damage)
	} else if err != nil && (intact || !errors.Is(err, fs.ErrNotExist)) {
		return 0, false, fmt.Errorf("cannot push %s to %s\n  %w", entry.Package, p.remote, err)
	}
	return size, intact, nil
}

func (p *pusher) summarise(result *Pushed, elapsed time.Duration) {
	line := fmt.Sprintf("Pushed %s (%s) to %s in %s", ui.Count(len(result.Pushed), "build"), Size(result.Bytes), p.remote, ui.Elapsed(elapsed))
	if p.session.DryRun {
		line = fmt.Sprintf("Would push %s to %s", ui.Count(len(result.Pushed), "build"), p.remote)
	}
	if n := len(result.Present); n > 0 {
		line += fmt.Sprintf("; it has %d already", n)
	}
	p.session.UI.Statusf("%s", line)
	if n := len(result.Uncached); n > 0 {
		p.session.UI.Notef("%s could not be pushed, having no build in the local cache", ui.Count(n, "package"))
	}
}
