package audit

import (
	"cmp"
	"context"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/project"
)

// Options are those of `opamx audit`.
type Options struct {
	Locking locking.Options
	// Database is the folder or URL of the advisories. It defaults to the manifest's, and
	// then to Official.
	Database string
}

// Run locks the project if needed, and checks its lock against the advisories.
func Run(ctx context.Context, s *session.Session, p *project.Project, o Options) (*Report, error) {
	locked, err := locking.Ensure(ctx, s, p, o.Locking)
	if err != nil {
		return nil, err
	}
	location := cmp.Or(fsutil.Locate(".", o.Database), p.Manifest.Audit.Database, Official)
	advisories, err := Load(ctx, s.Fetcher(p.Root), location)
	if err != nil {
		return nil, err
	}
	return Check(locked.Lock, advisories, p.Manifest.Audit.Ignore), nil
}

// Err counts the findings that are not ignored, and says how to fix the first. It is nil
// if there are none.
func (r *Report) Err() error {
	open := r.Open()
	if len(open) == 0 {
		return nil
	}
	first := open[0]
	remedy := "upgrade " + first.Package
	if first.Package == "ocaml" {
		remedy = "compiler use " + cmp.Or(string(first.Fixed), "VERSION")
	}
	return fault.New(fault.Other, "found %s", ui.CountIrregular(len(open), "vulnerability", "vulnerabilities")).
		WithHint("run `opamx %s`, or accept a finding in opamx.toml:\n      [audit]\n      ignore = [%q]", remedy, first.ID)
}
