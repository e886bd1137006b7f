package caching

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"sync/atomic"
	"time"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/cli/config"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/store/teamcache"
)

// maxSlowMisses is how many misses may each take over a fifth of the timeout. A cache
// that answers just in time would otherwise hold up every package.
const maxSlowMisses = 5

// openTeam returns the team cache of the settings, or nil if they name none.
func openTeam(settings config.TeamCache) (*teamcache.Remote, error) {
	if settings.URL == "" {
		return nil, nil
	}
	remote, err := teamcache.Open(settings.URL)
	if err != nil {
		return nil, fault.New(fault.Usage, "cannot use the team cache's URL: %w", err).
			WithHint("correct OPAMX_TEAM_CACHE, or team-cache.url in %s", config.Path())
	}
	remote.Timeout = time.Duration(settings.Timeout * float64(time.Second))
	for i, text := range settings.TrustedKeys {
		key, err := teamcache.ParsePublicKey(text)
		if err != nil {
			// The text is not quoted, since it may be a secret key given by mistake.
			return nil, fault.New(fault.Usage, "cannot use trusted key number %d: %w", i+1, err).
				WithHint("correct OPAMX_TRUSTED_KEYS, or team-cache.trusted-keys in %s", config.Path())
		}
		remote.Trusted = append(remote.Trusted, key)
	}
	return remote, nil
}

// Puller is a buildcache.Cache's Pull.
type Puller = func(ctx context.Context, id, dir string) bool

// Pull returns the Puller of the session's team cache, or nil if there is none or
// --offline forbids it. Later failures count as cache misses, with one warning.
func Pull(s *session.Session) (Puller, error) {
	remote, err := openTeam(s.Config.TeamCache)
	if remote == nil || s.Offline && !remote.Local() {
		return nil, err
	}
	return (&puller{remote: remote, ui: s.UI}).pull, nil
}

type puller struct {
	remote           *teamcache.Remote
	ui               *ui.Printer
	warned, disabled atomic.Bool
	slowMisses       atomic.Int32
}

func (p *puller) pull(ctx context.Context, id, dir string) bool {
	if len(p.remote.Trusted) == 0 {
		p.disable("no key is trusted; see team-cache.trusted-keys or OPAMX_TRUSTED_KEYS")
	}
	if p.disabled.Load() {
		return false
	}
	start := time.Now()
	err := p.remote.Pull(ctx, id, dir)
	refusal, refused := errors.AsType[teamcache.Refusal](err)
	switch {
	case err == nil || ctx.Err() != nil:
	case refused:
		p.warn(fmt.Sprintf("a build in the team cache %s is refused, and is made here instead\n  entry %.12s: %s", p.remote, id, refusal))
	case !errors.Is(err, fs.ErrNotExist):
		p.disable(err.Error())
	case time.Since(start) > p.remote.Timeout/5 && p.slowMisses.Add(1) >= maxSlowMisses:
		p.disable("it answers too slowly")
	}
	return err == nil
}

func (p *puller) disable(reason string) {
	if !p.disabled.Swap(true) {
		p.warn(fmt.Sprintf("going on without the team cache %s\n  %s", p.remote, reason))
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
