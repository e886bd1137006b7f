// Package session holds what every workflow of one command shares: the terminal,
// the user's settings and the global flags.
package session

import (
	"slices"

	"github.com/opamx/opamx/internal/cli/config"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/source/fetch"
)

// Session is one run of opamx.
type Session struct {
	UI     *ui.Printer
	Config *config.Config
	// Offline forbids the network.
	Offline bool
	// DryRun forbids changes to the manifest, the lock and _opam.
	DryRun bool
}

// Fetcher returns a client that fetches sources, with the user's settings, for the project
// at base. mirrors are asked after the user's own.
func (s *Session) Fetcher(base string, mirrors ...string) *fetch.Client {
	return &fetch.Client{
		CacheDir: s.Config.CacheDir,
		Base:     base,
		Mirrors:  slices.Concat(s.Config.ArchiveMirrors, mirrors),
		Offline:  s.Offline,
		Command:  s.Config.Download.Command,
		Warn:     func(message string) { s.UI.Warnf("%s", message) },
	}
}

// DownloadJobs returns how many downloads may run at once.
func (s *Session) DownloadJobs() int {
	if s.Config.Download.Jobs > 0 {
		return s.Config.Download.Jobs
	}
	return 8
}
