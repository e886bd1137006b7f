package repo

import (
	"context"
	"maps"

	"github.com/opamx/opamx/internal/host/platform"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

// OpenListed is Open for the repositories that a manifest lists. It sets options.Variables.
func OpenListed(ctx context.Context, m *project.Manifest, options Options) (*Set, error) {
	specs := make([]Spec, len(m.Repositories))
	for i, r := range m.Repositories {
		specs[i] = Spec{Name: r.Name, URL: r.URL, TrustAnchors: r.TrustAnchors, Quorum: r.Quorum}
	}
	// A redirect may not depend on the host, or the lock would.
	vars := opam.Variables{"opam-version": opam.String(platform.OpamVersion)}
	maps.Copy(vars, m.Variables)
	options.Variables = vars.Env()
	return Open(ctx, specs, options)
}
