package health

import (
	"context"

	"github.com/opamx/opamx/internal/host/depext"
	"github.com/opamx/opamx/internal/host/platform"
	"github.com/opamx/opamx/internal/workflow/caching"
	"github.com/opamx/opamx/project"
)

// SystemPackages lists the system packages that a project's lock needs, stale or not.
func SystemPackages(ctx context.Context, p *project.Project, q depext.Query) (*depext.Report, error) {
	l, err := caching.ReadLock(p.Root)
	if err != nil {
		return nil, err
	}
	q.Host = platform.Detect(ctx)
	q.Variables = p.Manifest.Variables
	return depext.List(ctx, l, q)
}
