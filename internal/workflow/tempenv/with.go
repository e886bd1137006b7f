package tempenv

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/host/platform"
	"github.com/opamx/opamx/internal/opamfile/bounds"
	"github.com/opamx/opamx/internal/store/stamp"
	"github.com/opamx/opamx/internal/workflow/global"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/internal/workflow/syncing"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

// Extras are packages for one command.
type Extras struct {
	// Packages are names with optional bounds.
	Packages []string
	// Origin, if it is set, makes them stand alone, without any project's packages.
	Origin Origin
}

// With returns the folder of an environment that has the extras, beside the packages of the project
// or the global environment that serves the folder from. It changes nothing of those.
func With(ctx context.Context, s *session.Session, from string, extras Extras, o syncing.Options) (string, error) {
	packages := slices.Compact(slices.Sorted(slices.Values(extras.Packages)))
	var wanted []project.Dependency
	for _, argument := range packages {
		r, err := bounds.ParseRequest(argument)
		if err != nil {
			return "", fault.New(fault.Usage, "%w", err)
		}
		wanted = append(wanted, project.Dependency{Name: r.Name, Constraint: r.Filter, Origin: "--with"})
	}
	root, err := global.Find(from)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return "", err
	}
	base := root
	solve := func() (*syncing.Solved, error) { return solveBeside(ctx, s, root, wanted, o) }
	if root == "" || !extras.Origin.IsZero() {
		base = extras.Origin.Tables(nil)
		solve = func() (*syncing.Solved, error) { return solveAlone(ctx, s, base, wanted) }
	}
	// A run that insists on a current lock must not find the work of one that did not.
	dir, err := Dir(s, fmt.Sprintf("with %q %q %#v %t", base, packages, o.Selection, o.Locking.Locked))
	if err != nil {
		return "", err
	}
	return dir, Sync(ctx, s, dir, o, solve)
}

func solveAlone(ctx context.Context, s *session.Session, manifest string, wanted []project.Dependency) (*syncing.Solved, error) {
	m, err := project.Parse("the command line", []byte(manifest))
	if err != nil {
		return nil, err
	}
	if m.Compiler != nil {
		m.Compiler.Origin = "--compiler"
	}
	m.Dependencies = wanted
	p := &project.Project{Root: "/", Manifest: m}
	locked, err := locking.Ensure(ctx, s, p, locking.Options{NoWrite: true, Previous: &lock.Lock{}})
	if err != nil {
		return nil, err
	}
	return &syncing.Solved{Project: p, Lock: locked.Lock}, nil
}

// solveBeside solves for this host alone, with each package that a sync of the project would install held at its version.
func solveBeside(ctx context.Context, s *session.Session, root string, wanted []project.Dependency, o syncing.Options) (*syncing.Solved, error) {
	p, err := project.Load(root)
	if err != nil {
		return nil, err
	}
	p.Watched = append(p.Watched, filepath.Join(root, lock.FileName), filepath.Join(root, stamp.File))
	choice, options, err := o.ChooseAsBefore(p)
	if err != nil {
		return nil, err
	}
	options.NoWrite = true
	own, err := locking.Ensure(ctx, s, p, options)
	if err != nil {
		return nil, err
	}
	target, err := syncing.Select(ctx, p, own.Lock, choice)
	if err != nil {
		return nil, err
	}
	host, _ := platform.Detect(ctx).Match(own.Lock.Platforms)
	p.Manifest = narrowed(p.Manifest, choice, target, host)
	p.Manifest.Dependencies = slices.Concat(p.Manifest.Dependencies, wanted)
	p.Warnings, p.Notes = nil, nil // they have been shown

	previous := *own.Lock
	previous.Solution, previous.Environments = target.Solution, nil
	locked, err := locking.Ensure(ctx, s, p, locking.Options{NoWrite: true, Previous: &previous})
	if fault.CodeOf(err) == fault.NoSolution {
		return nil, fault.New(fault.NoSolution, "cannot add to the locked packages: %w", err)
	} else if err != nil {
		return nil, err
	}
	selection := syncing.Selection{Groups: choice.Groups, NoDefaultGroups: true, InstallMembers: choice.InstallMembers}
	return &syncing.Solved{Project: p, Lock: locked.Lock, Selection: selection}, nil
}

// narrowed returns a manifest of one platform and one environment, whose constraints hold the target's versions.
func narrowed(whole *project.Manifest, choice stamp.Choice, target *syncing.Target, host string) *project.Manifest {
	m := *whole
	if compiler := whole.Environments[choice.Environment].Compiler; compiler != nil {
		m.Compiler = compiler
	}
	m.Platforms, m.Environments, m.DefaultGroups = []string{host}, nil, choice.Groups
	m.Groups = maps.Clone(whole.Groups)
	maps.DeleteFunc(m.Groups, func(group string, _ []project.Dependency) bool { return !slices.Contains(choice.Groups, group) })
	m.Tools = slices.DeleteFunc(slices.Clone(whole.Tools), func(tool project.Dependency) bool { return target.Tools[tool.Name] == nil })
	m.Constraints = slices.Clone(whole.Constraints)
	for _, p := range target.Packages {
		if !p.Member {
			m.Constraints = append(m.Constraints, project.Dependency{Name: p.Name, Constraint: opam.Bound(opam.Equal, p.Version), Origin: lock.FileName})
		}
	}
	return &m
}
