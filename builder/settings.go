package builder

import (
	"cmp"
	"errors"
	"maps"
	"path/filepath"
	"runtime"

	"github.com/opamx/opamx/internal/base/redact"
	"github.com/opamx/opamx/internal/source/fetch"
	"github.com/opamx/opamx/opam"
)

const defaultDownloadJobs = 8

// settings are the Options with their defaults, and what follows from them for the whole sync.
type settings struct {
	Options
	say reporter
	// account is the variables user and group; globals adds Variables to them.
	account, globals opam.Variables
	fetcher          *fetch.Client
}

func (o *Options) check() error {
	if o.Dir == "" || o.CacheDir == "" {
		return errors.New("a sync needs Dir and CacheDir")
	}
	return nil
}

func newSettings(o Options) (s *settings, err error) {
	if err := o.check(); err != nil {
		return nil, err
	}
	o.Base = cmp.Or(o.Base, o.Dir)
	for _, dir := range []*string{&o.Dir, &o.Base, &o.CacheDir} {
		if *dir, err = filepath.Abs(*dir); err != nil {
			return nil, err
		}
	}
	o.Jobs = cmp.Or(max(o.Jobs, 0), runtime.GOMAXPROCS(0))
	o.Downloads.Jobs = cmp.Or(max(o.Downloads.Jobs, 0), defaultDownloadJobs)
	if o.Consent == nil {
		o.Consent = func(string) bool { return false }
	}
	s = &settings{Options: o, say: reporter(o.Observe), account: account()}
	s.globals = maps.Clone(s.account)
	maps.Copy(s.globals, o.Variables)
	s.fetcher = &fetch.Client{
		CacheDir: o.CacheDir, Base: o.Base, Mirrors: o.Downloads.Mirrors,
		Offline: o.Downloads.Offline, Command: o.Downloads.Command, Warn: s.say.warnText,
		Progress: func(url string, done, total int64) {
			s.say.event(Event{Kind: Downloading, Text: redact.URL(url), Done: done, Total: total})
		},
	}
	return s, nil
}

// hooked reports whether the user has a command to run before or after a phase.
func (s *settings) hooked(phase string) bool {
	return len(s.Hooks["pre-"+phase])+len(s.Hooks["post-"+phase]) > 0
}

// cacheable reports whether a cached build may stand for one of n.
func (s *settings) cacheable(n *node) bool { return !s.NoCache && !n.tested }
