package locking

import (
	"context"
	"time"

	"github.com/opamx/opamx/internal/cli/config"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/source/fetch"
	"github.com/opamx/opamx/internal/source/repo"
	"github.com/opamx/opamx/project"
)

// Repositories opens a project's repositories, or the default one if p is nil.
// refresh asks remote ones again, however recently they were asked.
func Repositories(ctx context.Context, s *session.Session, p *project.Project, refresh bool) (*repo.Set, error) {
	if p == nil {
		manifest, err := project.Parse(project.FileName, nil)
		if err != nil {
			return nil, err
		}
		p = &project.Project{Root: ".", Manifest: manifest}
	}
	return openRepositories(ctx, s, p.Manifest, newClient(s, p), refresh, time.Time{})
}

func newClient(s *session.Session, p *project.Project) *fetch.Client {
	return s.Fetcher(p.Root, p.Manifest.ArchiveMirrors...)
}

func openRepositories(ctx context.Context, s *session.Session, m *project.Manifest, client *fetch.Client, refresh bool, asOf time.Time) (*repo.Set, error) {
	return repo.OpenListed(ctx, m, repo.Options{
		Client: client, Refresh: refresh, AsOf: asOf, ValidationCommand: s.Config.Download.ValidationCommand,
		SettingsFile: config.Path(),
		Announce:     func(text string) { s.UI.Notef("%s", text) },
		Warn:         func(text string) { s.UI.Warnf("%s", text) },
	})
}
