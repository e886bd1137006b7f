package install

import (
	"context"
	"encoding/json"
	"os"
	"path/filepath"
	"time"

	"github.com/opamx/opamx/builder"
	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/redact"
	"github.com/opamx/opamx/internal/build/builddir"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/store/stamp"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/internal/workflow/caching"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
)

const (
	failureFile    = "failure.json"
	failureVersion = 1
)

// failure is the job that a build failed in. It lies in the build's folder, since the
// project's lock may never have held these packages.
type failure struct {
	Version   int                 `json:"version"`
	Dir       string              `json:"dir"`
	Base      string              `json:"base"`
	Lock      string              `json:"lock"`
	Variables switchdir.Variables `json:"variables"`
	Mirrors   []string            `json:"mirrors"`
	Test      []string            `json:"test"`
}

func (in *installer) saveFailure(e *builder.BuildError) error {
	f := failure{Version: failureVersion, Dir: in.Dir, Base: in.Base, Variables: switchdir.Variables(in.Variables), Test: in.Test}
	packages := make([]lock.Package, len(in.Packages))
	for i, p := range in.Packages {
		p.Platforms, p.Groups, p.PlatformGroups = nil, nil, nil
		packages[i] = p
	}
	f.Lock = string((&lock.Lock{Platforms: []string{in.host.String()}, Solution: lock.Solution{Packages: packages}}).Bytes())
	for _, mirror := range in.Mirrors {
		f.Mirrors = append(f.Mirrors, redact.URL(mirror))
	}
	data, err := json.Marshal(f)
	if err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(e.Folder, failureFile), data, 0o644)
}

// lastFailure returns the latest failed build of a package in the project at root, and its folder.
func lastFailure(cacheDir, root, name string) (last *failure, folder string) {
	pool, err := builddir.Open(cacheDir, root)
	if err != nil {
		return nil, ""
	}
	var latest time.Time
	for _, dir := range pool.Folders(name + ".") {
		f, path := &failure{}, filepath.Join(dir, failureFile)
		data, _ := os.ReadFile(path)
		if json.Unmarshal(data, f) != nil || f.Version != failureVersion || f.Base != root {
			continue
		}
		if info, err := os.Stat(path); err == nil && info.ModTime().After(latest) {
			last, folder, latest = f, dir, info.ModTime()
		}
	}
	return last, folder
}

// BuildShell calls run with the source folder and the environment of a package's failed build.
// Meanwhile _opam holds that build's dependencies; afterwards it is as it was.
func BuildShell(ctx context.Context, s *session.Session, root, pkg string, run func(dir string, environ []string) error) error {
	name := pkg
	if versionless, _, err := opam.ParseID(pkg); err == nil {
		name = versionless
	}
	f, folder := lastFailure(s.Config.CacheDir, root, name)
	if f == nil {
		return fault.New(fault.Usage, "no failed build of %s is kept", pkg).WithHint("run `opamx sync`; a build that fails keeps its folder")
	}
	l, err := lock.Parse(filepath.Join(folder, failureFile), []byte(f.Lock))
	if err != nil {
		return err
	}
	pull, err := caching.Pull(s)
	if err != nil {
		return err
	}
	in, err := newInstaller(ctx, s, Job{
		Dir: f.Dir, Base: f.Base, Packages: l.Packages, Variables: opam.Variables(f.Variables), Mirrors: f.Mirrors, Test: f.Test,
		Pull: pull, BeforeChange: func() error { return stamp.Invalidate(root) },
	})
	if err != nil {
		return err
	}
	defer in.display.Hide()
	return builder.Debug(ctx, in.options, name, folder, func(dir string, environ []string) error {
		in.display.Hide()
		if f.Dir == root { // a tool has a switch of its own
			s.UI.Notef("until you leave this shell, _opam holds only what %s needs", name)
		}
		return run(dir, environ)
	})
}
