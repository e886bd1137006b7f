package syncing

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"github.com/opamx/opamx/builder"
	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/redact"
	"github.com/opamx/opamx/internal/build/builddir"
	"github.com/opamx/opamx/internal/cli/progress"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/host/platform"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/internal/store/toolbox"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
)

const (
	failureFile    = "failure.json"
	failureVersion = 1
)

// failure is the sync that a build failed in. It lies in the build's folder, since the
// project's lock may never have held these packages.
type failure struct {
	Version   int                 `json:"version"`
	Dir       string              `json:"dir"`
	Base      string              `json:"base"`
	Lock      string              `json:"lock"`
	Variables switchdir.Variables `json:"variables"`
	Mirrors   []string            `json:"mirrors"`
	Test      []string            `json:"test"`
	Groups    []string            `json:"groups,omitempty"`
}

// explain adds to a failure what state is left and what to try.
func (y *Prepared) explain(ctx context.Context, err error) error {
	y.close(ctx)
	state := ""
	if y.IsUnchanged() {
		state = "\n" + switchdir.Name + " was not changed"
	}
	failure, failed := errors.AsType[*builder.BuildError](err)
	if failed {
		if advice := y.system.advice(y.host, failure.Package); advice != "" {
			err = fmt.Errorf("%w\n  %s", err, advice)
		}
	}
	switch {
	case ctx.Err() != nil:
		return fault.New(fault.Interrupted, "interrupted%s", state)
	case errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT):
		return fault.New(fault.CodeOf(err), "%w%s", err, state).WithHint("free some space, as with `opamx cache prune`, then try again")
	case failed && !y.options.ToolsOnly && failure.Folder != "" && y.saveFailure(failure) == nil:
		name, _, _ := opam.ParseID(failure.Package)
		return fault.New(fault.Build, "%w%s", err, state).WithHint("`opamx shell --build %s` opens a shell in the build's folder", name)
	case fault.CodeOf(err) == fault.Build || fault.CodeOf(err) == fault.Download:
		return fmt.Errorf("%w%s", err, state)
	}
	return err
}

func (y *Prepared) saveFailure(e *builder.BuildError) error {
	f := failure{Version: failureVersion, Dir: y.root, Base: y.root, Variables: switchdir.Variables(y.target.Variables), Test: y.options.Test}
	f.Groups = y.choice.Groups
	packages := slices.Clone(y.target.Packages)
	if e.Tool != "" {
		f.Dir, f.Test = toolbox.SwitchDir(y.root, e.Tool), nil
		packages = slices.Clone(y.target.Tools[e.Tool])
	}
	for i, p := range packages {
		p.Platforms, p.Groups, p.PlatformGroups = nil, nil, nil
		packages[i] = p
	}
	f.Lock = string((&lock.Lock{Platforms: []string{y.host.String()}, Solution: lock.Solution{Packages: packages}}).Bytes())
	for _, mirror := range y.mirrors {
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
// Meanwhile a workshop holds that build's dependencies.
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
	host, display := platform.Detect(ctx), progress.New(s.UI)
	defer display.Hide()
	o, err := builderOptions(s, display, host, opam.Variables(f.Variables), f.Mirrors, Options{Test: f.Test})
	if err != nil {
		return err
	}
	o.Dir, o.Base, o.Packages = f.Dir, f.Base, l.Packages
	o.MemberDoc, o.MemberDevSetup = slices.Contains(f.Groups, "doc"), slices.Contains(f.Groups, "dev")
	system := newSystem(s, host, o, false)
	installed, err := system.installed(ctx)
	if err != nil {
		return err
	}
	o.SystemPackages = system.forKeys(installed)
	return builder.Debug(ctx, o, name, folder, func(dir string, environ []string) error {
		display.Hide()
		return run(dir, environ)
	})
}
