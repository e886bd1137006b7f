package editing

import (
	"context"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/tomldoc"
	"github.com/opamx/opamx/internal/base/tomltext"
	"github.com/opamx/opamx/internal/host/platform"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/opam"
)

// candidatePlatforms returns this machine's platform, then the other usual ones.
func candidatePlatforms(ctx context.Context) []string {
	usual := []string{"linux-x86_64", "linux-arm64", "macos-arm64", "macos-x86_64"}
	host := platform.Detect(ctx).Plain().String()
	return append([]string{host}, slices.DeleteFunc(usual, func(name string) bool { return name == host })...)
}

func (d *draft) setPlatforms(names []string) error {
	return d.apply(setProjectList("platforms", slices.Sorted(slices.Values(names))))
}

func setProjectList(key string, values []string) step {
	return func(doc *tomldoc.Document) error {
		return doc.Set([]string{"project", key}, tomltext.Strings(values), "")
	}
}

// listPlatforms gives a new manifest the usual platforms that have a solution. If it cannot
// tell which do, it lists them all.
func (d *draft) listPlatforms(ctx context.Context) error {
	m := d.project.Manifest
	if len(d.project.Members) == 0 && m.Compiler == nil && len(m.Dependencies) == 0 {
		return d.setPlatforms(candidatePlatforms(ctx))
	}
	// Opened here, a repository shows the progress of its download.
	_, err := locking.Repositories(ctx, d.Session, d.project, false)
	if err == nil {
		err = d.makeSolvable(ctx, nil)
	}
	switch {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		return err
	case fault.CodeOf(err) == fault.NoSolution:
		d.UI.Warnf("the project has no solution yet; `opamx lock` says why")
	default:
		d.UI.Notef("the platforms in the manifest are not checked: %s", firstLine(err))
	}
	return d.setPlatforms(candidatePlatforms(ctx))
}

func firstLine(err error) string {
	line, _, _ := strings.Cut(err.Error(), "\n")
	return line
}

// makeSolvable chooses the platforms and, if only that gives a solution, leaves dev, test
// or both out of the default groups. It returns the first conflict if nothing helps.
func (d *draft) makeSolvable(ctx context.Context, seed map[string]opam.Version) error {
	conflict := d.choosePlatforms(ctx, seed)
	if conflict == nil || fault.CodeOf(conflict) != fault.NoSolution || len(d.project.Members) == 0 {
		return conflict
	}
	for _, groups := range [][]string{{"test"}, {"dev"}, {}} {
		err := d.attempt(func() error {
			if err := d.apply(setProjectList("default-groups", groups)); err != nil {
				return err
			}
			return d.choosePlatforms(ctx, seed)
		})
		if err == nil {
			d.UI.Warnf("set default-groups = %s, as the project has no solution with both test and dev: %v", tomltext.Strings(groups), conflict)
		}
		if err == nil || fault.CodeOf(err) != fault.NoSolution {
			return err
		}
	}
	return conflict
}

// choosePlatforms lists as many of the usual platforms as can be solved together, with seed
// as the preferred versions. If none can be, it returns the error for this machine's.
func (d *draft) choosePlatforms(ctx context.Context, seed map[string]opam.Version) error {
	try := func(names []string) error {
		if err := d.setPlatforms(names); err != nil {
			return err
		}
		_, err := d.solveSilently(ctx, locking.Options{Seed: seed})
		return err
	}
	candidates := candidatePlatforms(ctx)
	if err := try(candidates); err == nil || fault.CodeOf(err) != fault.NoSolution {
		return err
	}
	var chosen, omitted []string
	var conflicts []error
	for _, name := range candidates {
		switch err := try(append(slices.Clone(chosen), name)); {
		case err == nil:
			chosen = append(chosen, name)
		case fault.CodeOf(err) == fault.NoSolution:
			omitted = append(omitted, name)
			conflicts = append(conflicts, err)
		default:
			return err
		}
	}
	if len(chosen) == 0 {
		return conflicts[0]
	}
	d.UI.Notef("the project has no solution on %s; to see why, add that to `platforms` and run `opamx lock`", strings.Join(omitted, ", "))
	return d.setPlatforms(chosen)
}
