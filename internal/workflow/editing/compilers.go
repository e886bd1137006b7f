package editing

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/envshell"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/host/platform"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

// Choice is a compiler that UseCompiler can be given.
type Choice struct {
	// Name is what to give it.
	Name    string       `json:"name"`
	Package string       `json:"package"`
	Version opam.Version `json:"version"`
	// Locked marks the project's.
	Locked bool `json:"locked"`
	// Avoided marks a prerelease or a withdrawn version.
	Avoided bool `json:"avoided"`
	// Available tells whether it supports this machine.
	Available bool `json:"available"`
}

// Compilers lists the system's compiler, then the releases of p's repositories (or of the
// default one, if p is nil), newest first. all adds variants and those that are avoided
// or do not support this machine.
func Compilers(ctx context.Context, s *session.Session, p *project.Project, all bool) ([]Choice, error) {
	repositories, err := locking.Repositories(ctx, s, p, false)
	if err != nil {
		return nil, err
	}
	choices, locked := []Choice{}, lockedIDs(p)
	if found := platform.SystemOCaml(ctx, envshell.Deactivate(os.Environ()))["sys-ocaml-version"]; found.Defined() {
		version := found.String()
		choices = append(choices, Choice{
			Name: system, Package: systemCompiler, Version: opam.Version(version), Locked: locked[systemCompiler+"."+version], Available: true,
		})
	}
	env := platform.Detect(ctx).Variables().Env()
	for _, name := range []string{baseCompiler, variantCompiler} {
		releases, err := repositories.Versions(name)
		if err != nil {
			return nil, err
		}
		for _, r := range slices.Backward(releases) {
			c := Choice{
				Name: strings.TrimPrefix(r.ID(), baseCompiler+"."), Package: name, Version: r.Version,
				Locked: locked[r.ID()], Avoided: !isStable(r), Available: r.Available.Holds(r.Scope(env)),
			}
			if all || c.Locked || name == baseCompiler && c.Available && !c.Avoided {
				choices = append(choices, c)
			}
		}
	}
	return choices, nil
}

func isStable(release *opam.Package) bool {
	return !release.Avoided() && !strings.Contains(string(release.Version), "~")
}

// lockedIDs is empty where there is no lock that can be read.
func lockedIDs(p *project.Project) map[string]bool {
	ids := map[string]bool{}
	if p == nil {
		return ids
	}
	if l, err := lock.Read(filepath.Join(p.Root, lock.FileName)); err == nil {
		for _, locked := range l.Packages {
			ids[locked.ID()] = true
		}
	}
	return ids
}
