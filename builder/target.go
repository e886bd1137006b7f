package builder

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/suggest"
	"github.com/opamx/opamx/internal/store/buildcache"
	"github.com/opamx/opamx/internal/store/relocate"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
)

// target is a switch and the packages that it must hold: the project's, or a tool's.
type target struct {
	*settings
	*graph
	// tool is the tool's name, and project the project's target. Both are empty for the project.
	tool    string
	project *target
	// dir holds the switch, and prefix is the path by which packages know it.
	dir, prefix string
	// environ is what builds inherit, and host what all keys share.
	environ []string
	host    []buildcache.Part

	// old is the switch as it is, and moved tells whether it was installed somewhere else.
	old   *switchdir.Switch
	moved bool
	// pathsToDelete must go from the switch, beside the packages that leave.
	pathsToDelete []string
	// damaged names the packages whose files are at fault, and mended lists those files.
	damaged map[string]bool
	mended  []string

	steps   []Step
	changes []lock.Change
	// removals are the installed packages whose remove commands or hooks may have to run, by name.
	removals map[string]*removal
}

func newTarget(s *settings, dir string, packages []lock.Package, tested []string) (*target, error) {
	g, err := newGraph(packages, s.Variables.Env(), tested, opam.DependencyFlags{Doc: s.MemberDoc, DevSetup: s.MemberDevSetup})
	if err != nil {
		return nil, err
	}
	for _, name := range tested {
		if g.byName[name] == nil {
			hint := cmp.Or(suggest.Hint(name, slices.Sorted(maps.Keys(g.byName))), "`opamx list` shows the packages")
			return nil, fault.New(fault.NoSolution, "cannot test %s: the project does not install it", name).WithHint("%s", hint)
		}
	}
	environ := inherited(s.Environ, s.Base, g.byName["ocaml-system"] != nil)
	return &target{settings: s, graph: g, dir: dir, environ: environ, damaged: map[string]bool{}}, nil
}

// blame says of an error which tool it belongs to.
func (t *target) blame(err error) error {
	if err == nil || t.tool == "" {
		return err
	}
	if failure, ok := errors.AsType[*BuildError](err); ok {
		failure.Tool = t.tool
	}
	return fmt.Errorf("tool `%s`: %w", t.tool, err)
}

// buildsInPlace reports whether no build can move to this switch. That is so for one that the
// first release made at a long path, and where no link can be made for a prefix.
func (t *target) buildsInPlace() bool { return !relocate.Fits(t.prefix) }

// survey finds out what the switch holds, and chooses its prefix.
func (t *target) survey(ctx context.Context) error {
	path := switchdir.Path(t.dir)
	info, err := os.Stat(path)
	if err == nil && !info.IsDir() || err != nil && fsutil.Exists(path) {
		return fault.New(fault.Other, "%s is not a folder", path).WithHint("move it away, then sync again")
	}
	t.old, err = switchdir.Open(t.dir)
	if errors.Is(err, fs.ErrNotExist) {
		t.prefix = switchdir.NewPrefix(t.dir, t.Environ)
		t.old = &switchdir.Switch{Dir: t.dir, Prefix: t.prefix}
		return t.takeOver()
	} else if err != nil {
		return err
	}
	t.prefix = t.old.Prefix
	t.moved = t.old.Moved(t.Environ)
	if t.moved || len(t.old.Packages) == 0 {
		t.prefix = switchdir.NewPrefix(t.dir, t.Environ)
	}
	t.pathsToDelete = t.old.Damaged
	for _, n := range t.nodes {
		n.old = t.old.Package(n.Name)
	}
	if t.Repair {
		return t.findDamage(ctx)
	}
	return nil
}

func (t *target) findDamage(ctx context.Context) error {
	report, err := t.old.Verify(ctx)
	if err != nil {
		return err
	}
	for _, problem := range report.Problems {
		t.mended = append(t.mended, problem.Path)
		t.damaged[problem.Package] = true
		if problem.Fault != switchdir.Missing {
			t.pathsToDelete = append(t.pathsToDelete, problem.Path)
		}
	}
	return nil
}

// takeOver asks whether a _opam that opamx did not make may be replaced.
func (t *target) takeOver() error {
	entries, byOpam := switchdir.Foreign(t.dir)
	t.pathsToDelete = entries
	if len(entries) == 0 || t.tool != "" {
		return nil
	}
	path := switchdir.Path(t.dir)
	origin := "was not made by opamx"
	if byOpam {
		origin = "was made by opam"
	}
	if target, err := os.Readlink(path); err == nil {
		return fault.New(fault.Other, "%s is a link to %s, which %s", path, target, origin).WithHint("delete the link, then sync again")
	}
	if t.DryRun {
		t.say.notice("%s %s, and would be replaced on consent", path, origin)
	} else if !t.Consent(fmt.Sprintf("%s %s. Replace it?", path, origin)) {
		return fault.New(fault.Other, "%s %s", path, origin).WithHint("move it away, or run `opamx sync --yes` to replace it")
	}
	return nil
}
