package syncing

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/host/platform"
	"github.com/opamx/opamx/internal/store/stamp"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

// Target is what _opam must hold on this host.
type Target struct {
	lock.Solution
	// Variables are the manifest's and the system compiler's.
	Variables opam.Variables
	// Platform is the one of the lock's that fits the host.
	Platform string
}

// Select picks a lock's packages for this host and a choice of groups, and checks
// that their formulas, solved for a platform, hold for the host's own variables.
func Select(ctx context.Context, p *project.Project, l *lock.Lock, choice stamp.Choice) (*Target, error) {
	host := platform.Detect(ctx)
	name, covered := host.Match(l.Platforms)
	if !covered {
		return nil, addPlatform(errors.New("it was solved only for "+strings.Join(l.Platforms, ", ")), host.Plain())
	}
	view, err := locking.NewView(p, l, choice.Environment, name)
	if err != nil {
		return nil, err
	}
	t := &Target{Solution: view.Solution, Variables: opam.Variables{}, Platform: name}
	t.Packages = lock.Select(view.Packages, name, choice.Groups)
	if view.Variables["sys-ocaml-version"].Defined() {
		system, err := locking.SystemOCaml(ctx, p.Manifest)
		if err != nil {
			return nil, err
		}
		maps.Copy(t.Variables, system)
	}
	maps.Copy(t.Variables, p.Manifest.Variables)
	vars := host.Variables()
	maps.Copy(vars, t.Variables)
	if choice.InstallMembers {
		t.addMembers(locking.Members(p, l), vars.Env())
	}
	err = t.check(vars.Env())
	if err == nil && !choice.Frozen {
		if unmet := view.Unmet(vars); len(unmet) > 0 {
			err = errors.New(unmet[0])
		}
	}
	if err != nil {
		return nil, addPlatform(err, host.Platform)
	}
	return t, nil
}

func addPlatform(cause error, p platform.Platform) error {
	return fault.New(fault.Stale, "%s does not fit this machine\n  %w", lock.FileName, cause).
		WithHint("add %q to platforms in %s, then run `opamx lock`", p, project.FileName)
}

func (t *Target) addMembers(members []lock.Package, env opam.Env) {
	for _, member := range members {
		present := slices.ContainsFunc(t.Packages, func(p lock.Package) bool { return p.Name == member.Name })
		if !present && member.Available.Holds(member.Scope(env)) {
			member.Direct = true
			t.Packages = append(t.Packages, member)
		}
	}
}

func (t *Target) check(env opam.Env) error {
	for _, tool := range slices.Sorted(maps.Keys(t.Tools)) {
		if err := lock.Check(t.Tools[tool], env); err != nil {
			return err
		}
	}
	return lock.Check(t.Packages, env)
}

// folders returns the working trees that packages are built from.
func (t *Target) folders(root string) (folders []string) {
	for _, p := range (&lock.Lock{Solution: t.Solution}).All() {
		if p.Source == nil {
			continue
		}
		if dir := locking.Folder(root, p.Source.URL); dir != "" && !slices.Contains(folders, dir) {
			folders = append(folders, dir)
		}
	}
	return folders
}
