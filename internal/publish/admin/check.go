package admin

import (
	"context"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/host/platform"
	"github.com/opamx/opamx/internal/source/repo"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/project"
	"github.com/opamx/opamx/resolver"
)

// CheckQuery tells Check what to look at.
type CheckQuery struct {
	// Packages are names or name.versions; none means all of the folder's own.
	Packages []string
	// With lists further repositories that dependencies may come from.
	With []string
	// Platform is this machine's if empty.
	Platform string
}

// CheckResult sorts the packages that cannot be installed by whether that is meant.
type CheckResult struct {
	Platform string `json:"platform"`
	// Broken are those whose dependencies no choice of packages meets.
	Broken []Failure `json:"broken"`
	// Unavailable are those that exclude the platform themselves.
	Unavailable []Failure `json:"unavailable"`
}

// NeedsSystemCompiler reports whether some package is broken because it needs the
// machine's own OCaml, which a check does not count.
func (r *CheckResult) NeedsSystemCompiler() bool {
	return slices.ContainsFunc(r.Broken, func(f Failure) bool { return f.NeedsSystemCompiler })
}

// Check finds the packages of dir that cannot be installed with any compiler.
func Check(ctx context.Context, s *session.Session, dir string, q CheckQuery) (*CheckResult, error) {
	if err := ExpectRepository(dir); err != nil {
		return nil, err
	}
	target := platform.Detect(ctx).Plain()
	if q.Platform != "" {
		var err error
		if target, err = platform.Parse(q.Platform); err != nil {
			return nil, fault.New(fault.Usage, "%w", err).WithHint("%s", fault.HintOf(err))
		}
	}
	set, err := open(ctx, s, dir, q.With)
	if err != nil {
		return nil, err
	}
	only := q.Packages
	if len(only) == 0 && len(q.With) > 0 {
		// Opening has warned of the unreadable ones.
		own, err := Load(dir, func(string) {})
		if err != nil {
			return nil, err
		}
		for _, p := range own {
			only = append(only, p.ID())
		}
	}
	result := &CheckResult{target.String(), []Failure{}, []Failure{}}
	if len(only) == 0 && len(q.With) > 0 {
		return result, nil
	}
	failures, err := findFailures(ctx, set, resolver.Platform{Name: target.String(), Variables: target.Variables()}, only)
	for _, f := range failures {
		if f.Unavailable {
			result.Unavailable = append(result.Unavailable, f)
		} else {
			result.Broken = append(result.Broken, f)
		}
	}
	return result, err
}

// open reads the repositories as a project that lists them would.
func open(ctx context.Context, s *session.Session, dir string, with []string) (*repo.Set, error) {
	root, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	repositories := []project.Repository{{Name: filepath.Base(root), URL: "."}}
	for i, url := range with {
		repositories = append(repositories, project.Repository{Name: "with-" + strconv.Itoa(i+1), URL: url})
	}
	return locking.Repositories(ctx, s, &project.Project{Root: root, Manifest: &project.Manifest{Repositories: repositories}}, false)
}
