package locking

import (
	"context"
	"maps"
	"time"

	"github.com/opamx/opamx/internal/cli/config"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/host/platform"
	"github.com/opamx/opamx/internal/source/fetch"
	"github.com/opamx/opamx/internal/source/repo"
	"github.com/opamx/opamx/opam"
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
	specs := make([]repo.Spec, len(m.Repositories))
	for i, r := range m.Repositories {
		specs[i] = repo.Spec{Name: r.Name, URL: r.URL, TrustAnchors: r.TrustAnchors, Quorum: r.Quorum}
	}
	// A redirect may not depend on the host, or the lock would.
	vars := opam.Variables{"opam-version": opam.String(platform.OpamVersion)}
	maps.Copy(vars, m.Variables)
	return repo.Open(ctx, specs, repo.Options{
		Client: client, Refresh: refresh, AsOf: asOf, ValidationCommand: s.Config.Download.ValidationCommand, Variables: vars.Env(),
		SettingsFile: config.Path(),
		Announce:     func(text string) { s.UI.Notef("%s", text) },
		Warn:         func(text string) { s.UI.Warnf("%s", text) },
	})
}
