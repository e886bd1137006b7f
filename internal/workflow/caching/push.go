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
	"github.com/opamx/opamx/internal/store/oci"
	"github.com/opamx/opamx/internal/store/portable"
	"github.com/opamx/opamx/internal/store/teamcache"
)

const parallelPushes = 4

// Pushed is the outcome of a push. Its lists name packages, as "name.version".
type Pushed struct {
	Pushed []string `json:"pushed"`
	// Portable are those of Pushed that serve other systems too.
	Portable []string `json:"portable"`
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
	PushOptions
}

// PushOptions say how builds are pushed.
type PushOptions struct {
	// Force replaces entries that the team cache has.
	Force bool
	// Portable pushes the builds that allow it under their portable keys. It needs a project.
	Portable bool
}

// parcel is a cached build on its way to the team cache.
type parcel struct {
	buildcache.Stored
	// portableKey, unless nil, is the key to push it under, and floor the versions that it needs.
	portableKey *buildcache.Key
	floor       portable.Floor

	present, pushed bool
	bytes           int64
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
	announceRateLimits(remote, s.UI)
	return &pusher{session: s, remote: remote, key: key}, nil
}

// CheckPush fails if the settings do not allow a push.
func CheckPush(s *session.Session) error {
	_, err := newPusher(s)
	return err
}

// Push sends the team cache the builds of the project in root and of its tools, or every
// cached build if root is empty.
func Push(ctx context.Context, s *session.Session, root string, o PushOptions) (*Pushed, error) {
	p, err := newPusher(s)
	if err != nil {
		return nil, err
	}
	p.PushOptions = o
	if root == "" {
		entries, err := local(s).List()
		if err != nil {
			return nil, err
		}
		parcels := make([]parcel, len(entries))
		for i, entry := range entries {
			parcels[i].Stored = entry
		}
		return p.push(ctx, parcels, nil)
	}
	builds, err := installed(root)
	if err != nil {
		return nil, err
	}
	return p.pushBuilds(ctx, builds)
}

func (p *pusher) pushBuilds(ctx context.Context, builds []build) (*Pushed, error) {
	var parcels []parcel
	var uncached []string
	seen, keys := map[string]bool{}, portableKeys{}
	for _, b := range builds {
		entry, ok := local(p.session).Find(b.key, b.prefix)
		if !ok {
			uncached = append(uncached, b.key.Package)
		}
		if !ok || seen[entry.ID] {
			continue
		}
		seen[entry.ID] = true
		next := parcel{Stored: entry}
		if p.Portable && !portable.Is(b.key) {
			if key, err := keys.of(b); err != nil {
				p.keepsExactKey(entry.Package, err)
			} else {
				next.portableKey, next.floor = &key, portable.HostOf(b.key).Floor()
			}
		}
		parcels = append(parcels, next)
	}
	return p.push(ctx, parcels, uncached)
}

func (p *pusher) keepsExactKey(id string, reason error) {
	p.session.UI.Debugf("%s is pushed for this system only: %v", id, reason)
}

func (p *pusher) push(ctx context.Context, parcels []parcel, uncached []string) (*Pushed, error) {
	start := time.Now()
	result := &Pushed{Pushed: []string{}, Portable: []string{}, Present: []string{}, Uncached: append([]string{}, uncached...)}
	err := par.Each(ctx, parallelPushes, len(parcels), func(ctx context.Context, i int) error {
		err := p.pushOne(ctx, &parcels[i])
		if reason, ok := errors.AsType[notPortable](err); ok {
			p.keepsExactKey(parcels[i].Package, reason)
			parcels[i] = parcel{Stored: parcels[i].Stored}
			err = p.pushOne(ctx, &parcels[i])
		}
		if err != nil {
			return fmt.Errorf("cannot push %s to %s\n  %w", parcels[i].Package, p.remote, err)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	for _, done := range parcels {
		switch {
		case done.present:
			result.Present = append(result.Present, done.Package)
		case done.pushed:
			result.Pushed = append(result.Pushed, done.Package)
		default:
			result.Uncached = append(result.Uncached, done.Package)
		}
		if done.pushed && done.portableKey != nil {
			result.Portable = append(result.Portable, done.Package)
		}
		result.Bytes += done.bytes
	}
	p.summarise(result, time.Since(start))
	return result, nil
}

// isPresent reports whether the team cache has the entry. A portable one with a higher floor
// does not count, since this build serves more hosts.
func (p *pusher) isPresent(ctx context.Context, b *parcel) (bool, error) {
	id := b.ID
	if b.portableKey != nil {
		id = b.portableKey.Sum()
	}
	offer, err := p.remote.LookAsSigner(ctx, id, p.key)
	if _, limited := errors.AsType[oci.RateLimit](err); limited {
		return false, err
	}
	return offer != nil && !b.floor.Below(portable.Floor(offer.Floor)), nil
}

// pushOne sends an entry, unless it is present, is damaged or has been removed meanwhile.
func (p *pusher) pushOne(ctx context.Context, b *parcel) (err error) {
	if !p.Force {
		if b.present, err = p.isPresent(ctx, b); b.present || err != nil {
			return err
		}
	}
	err = local(p.session).Read(ctx, b.Stored, func(dir string) (err error) {
		b.pushed = true
		b.bytes, err = p.send(ctx, b, dir)
		return err
	})
	if damage, ok := errors.AsType[buildcache.Damage](err); ok {
		p.session.UI.Warnf("the cached build of %s is damaged and is not pushed: %v", b.Package, damage)
		return nil
	}
	if !b.pushed && errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

func (p *pusher) send(ctx context.Context, b *parcel, dir string) (int64, error) {
	contents, err := buildcache.ReadContents(dir)
	switch {
	case err != nil:
		return 0, err
	case b.portableKey != nil:
		return p.sendPortable(ctx, contents, *b.portableKey)
	case p.session.DryRun:
		return 0, nil
	}
	var label teamcache.Label
	if !contents.Key.IsFormat1() { // the first release may want that one, and reads no label
		label = teamcache.Label{ContentID: contents.ContentID, Floor: contents.Floor}
	}
	return p.remote.Push(ctx, b.ID, dir, label, p.key)
}

func (p *pusher) summarise(result *Pushed, elapsed time.Duration) {
	line := fmt.Sprintf("Pushed %s (%s) to %s in %s", ui.Count(len(result.Pushed), "build"), Size(result.Bytes), p.remote, ui.Elapsed(elapsed))
	if p.session.DryRun {
		line = fmt.Sprintf("Would push %s to %s", ui.Count(len(result.Pushed), "build"), p.remote)
	}
	if p.Portable {
		line += fmt.Sprintf("; %d portable", len(result.Portable))
	}
	if n := len(result.Present); n > 0 {
		line += fmt.Sprintf("; it has %d already", n)
	}
	p.session.UI.Statusf("%s", line)
	if n := len(result.Uncached); n > 0 {
		p.session.UI.Notef("%s could not be pushed, having no build in the local cache", ui.Count(n, "package"))
	}
}
