package caching

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"sync"
	"sync/atomic"
	"time"

	"github.com/opamx/opamx/builder"
	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/cli/config"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/store/teamcache"
)

const (
	// maxSlowMisses is how many misses may each take over a fifth of the timeout. A cache
	// that answers just in time would otherwise hold up every package.
	maxSlowMisses = 5
	// maxStalls is how many abandoned transfers a sync starts again, if the cache has served it before.
	maxStalls = 16
	// longWait is how long a cache may keep the user waiting without a word.
	longWait = 2 * time.Second
)

// origin is how messages name a kind of cache, and the settings that describe it.
type origin struct{ name, urlSetting, keysSetting string }

func teamOrigin() origin {
	return origin{"team cache", "OPAMX_TEAM_CACHE, or team-cache.url", "OPAMX_TRUSTED_KEYS, or team-cache.trusted-keys"}
}

func extraOrigin() origin {
	return origin{"extra cache", "OPAMX_EXTRA_CACHES, or extra-cache.url", "OPAMX_EXTRA_CACHES, or extra-cache.trusted-keys"}
}

// openTeam returns the team cache of the settings, or nil if they name none.
func openTeam(settings config.TeamCache) (*teamcache.Remote, error) {
	if settings.URL == "" {
		return nil, nil
	}
	return open(config.SharedCache{URL: settings.URL, TrustedKeys: settings.TrustedKeys, Timeout: settings.Timeout}, teamOrigin())
}

func open(settings config.SharedCache, from origin) (*teamcache.Remote, error) {
	remote, err := teamcache.Open(settings.URL)
	if err != nil {
		return nil, fault.New(fault.Usage, "cannot use the %s's URL: %w", from.name, err).
			WithHint("correct %s in %s", from.urlSetting, config.Path())
	}
	remote.Timeout = time.Duration(settings.Timeout * float64(time.Second))
	for i, text := range settings.TrustedKeys {
		key, err := teamcache.ParsePublicKey(text)
		if err != nil {
			// The text is not quoted, since it may be a secret key given by mistake.
			return nil, fault.New(fault.Usage, "cannot use trusted key number %d of the %s: %w", i+1, from.name, err).
				WithHint("correct %s in %s", from.keysSetting, config.Path())
		}
		remote.Trusted = append(remote.Trusted, key)
	}
	return remote, nil
}

// openAll returns the team cache and then the extra ones.
func openAll(s *session.Session) ([]*puller, error) {
	team, err := openTeam(s.Config.TeamCache)
	if err != nil {
		return nil, err
	}
	var all []*puller
	if team != nil {
		all = append(all, &puller{remote: team, from: teamOrigin(), ui: s.UI})
	}
	for _, settings := range s.Config.ExtraCaches {
		remote, err := open(settings, extraOrigin())
		if err != nil {
			return nil, err
		}
		all = append(all, &puller{remote: remote, from: extraOrigin(), ui: s.UI})
	}
	return all, nil
}

// Remotes returns the session's shared caches in the order to ask them, less those that --offline
// forbids. Later failures count as cache misses, with one warning for each cache.
func Remotes(s *session.Session) ([]builder.Remote, error) {
	all, err := openAll(s)
	var remotes []builder.Remote
	for _, p := range all {
		if !s.Offline || p.remote.Local() {
			announceRateLimits(p.remote, s.UI)
			remotes = append(remotes, p)
		}
	}
	return remotes, err
}

// announceRateLimits has each long wait told, but only once for all the requests that share it.
func announceRateLimits(remote *teamcache.Remote, printer *ui.Printer) {
	var mu sync.Mutex
	var until time.Time
	remote.RateLimited = func(wait time.Duration) {
		mu.Lock()
		defer mu.Unlock()
		if wait >= longWait && time.Now().After(until) {
			until = time.Now().Add(wait)
			printer.Statusf("Waiting %v for the rate limit of %s", wait.Round(time.Second), remote)
		}
	}
}

// puller is a shared cache as the builder sees it.
type puller struct {
	remote *teamcache.Remote
	from   origin
	ui     *ui.Printer
	// offers holds the outcome of looking for each id: a *teamcache.Offer, which may be nil.
	offers                      sync.Map
	warned, disabled, announced atomic.Bool
	served                      atomic.Bool
	slowMisses, stalls          atomic.Int32
}

// Look implements [builder.Remote].
func (p *puller) Look(ctx context.Context, id string) (builder.Offer, bool) {
	offer := p.find(ctx, id)
	if offer == nil {
		return builder.Offer{}, false
	}
	return builder.Offer{ContentID: offer.ContentID, Floor: offer.Floor, Size: offer.Size}, true
}

// Pull implements [builder.Remote].
func (p *puller) Pull(ctx context.Context, id, dir string, received func(int64)) bool {
	offer := p.find(ctx, id)
	if offer == nil {
		return false
	}
	err := p.despiteStalls(func() error { return p.remote.Pull(ctx, offer, dir, received) })
	p.report(ctx, id, err)
	return err == nil
}

func (p *puller) find(ctx context.Context, id string) *teamcache.Offer {
	if len(p.remote.Trusted) == 0 {
		p.disable("no key is trusted; see " + p.from.keysSetting)
	}
	if p.disabled.Load() {
		return nil
	}
	if known, ok := p.offers.Load(id); ok {
		return known.(*teamcache.Offer)
	}
	start := time.Now()
	announcement := time.AfterFunc(longWait, func() {
		if !p.announced.Swap(true) {
			p.ui.Statusf("Waiting for the %s %s", p.from.name, p.remote)
		}
	})
	var offer *teamcache.Offer
	err := p.despiteStalls(func() (err error) {
		offer, err = p.remote.Look(ctx, id)
		return err
	})
	announcement.Stop()
	p.offers.Store(id, offer)
	if !errors.Is(err, fs.ErrNotExist) {
		p.report(ctx, id, err)
	} else if time.Since(start) > p.remote.Timeout/5 && p.slowMisses.Add(1) >= maxSlowMisses {
		p.disable("it answers too slowly")
	}
	return offer
}

// despiteStalls tries a transfer a second time if it stalls. A cache that has served this sync is
// more likely busy than gone, and giving it up would cost far more time.
func (p *puller) despiteStalls(transfer func() error) error {
	err := transfer()
	if _, stalled := errors.AsType[teamcache.Stall](err); stalled && p.served.Load() && p.stalls.Add(1) <= maxStalls {
		err = transfer()
	}
	if err == nil {
		p.served.Store(true)
	}
	return err
}

func (p *puller) report(ctx context.Context, id string, err error) {
	refusal, refused := errors.AsType[teamcache.Refusal](err)
	switch {
	case err == nil || ctx.Err() != nil:
	case refused:
		p.warn(fmt.Sprintf("a build in the %s %s is refused, and is made here instead\n  entry %.12s: %s", p.from.name, p.remote, id, refusal))
	default:
		p.disable(err.Error())
	}
}

func (p *puller) disable(reason string) {
	if !p.disabled.Swap(true) {
		p.warn(fmt.Sprintf("going on without the %s %s\n  %s", p.from.name, p.remote, reason))
	}
}

// warn shows the first problem, and later ones only under --verbose.
func (p *puller) warn(message string) {
	if p.warned.Swap(true) {
		p.ui.Debugf("%s", message)
	} else {
		p.ui.Warnf("%s", message)
	}
}

// CheckAdopt fails if there is no cache whose builds could be adopted.
func CheckAdopt(s *session.Session) error {
	remotes, err := Remotes(s)
	if err == nil && len(remotes) == 0 {
		return fault.New(fault.Usage, "there is no shared cache to adopt builds from").
			WithHint("set OPAMX_TEAM_CACHE, or team-cache.url in %s; only a folder works with --offline", config.Path())
	}
	return err
}
