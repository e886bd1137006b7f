package editing

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/redact"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/opamfile/bounds"
	"github.com/opamx/opamx/internal/workflow/adopt"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

// ImportHere imports into the project around the working folder, or starts one there with
// the given repositories.
func ImportHere(ctx context.Context, s *session.Session, state *adopt.State, repositories []string, o Options) (*Result, error) {
	root, err := project.Find(".")
	if errors.Is(err, fs.ErrNotExist) {
		root = "."
	} else if err != nil {
		return nil, err
	}
	return ImportAt(ctx, s, root, state, repositories, o)
}

// ImportAt imports into the project in the folder dir itself, or starts one there.
func ImportAt(ctx context.Context, s *session.Session, dir string, state *adopt.State, repositories []string, o Options) (*Result, error) {
	if !fsutil.Exists(filepath.Join(dir, project.FileName)) {
		return ImportNew(ctx, s, dir, state, repositories, o)
	}
	root, err := project.Find(dir)
	switch {
	case err != nil:
		return nil, err
	case len(repositories) > 0:
		return nil, fault.New(fault.Usage, "--repository is for a new project, and %s is one already", root).WithHint("use `opamx repo add`")
	}
	return Import(ctx, s, root, state, o)
}

// Import gives the project at root the compiler, the packages and the versions of a switch or a lock file.
func Import(ctx context.Context, s *session.Session, root string, state *adopt.State, o Options) (*Result, error) {
	return change(ctx, s, root, "import "+state.Origin, o, func(d *draft) error { return d.importState(ctx, state) })
}

// ImportNew is Import for a folder that has no manifest yet.
func ImportNew(ctx context.Context, s *session.Session, dir string, state *adopt.State, repositories []string, o Options) (*Result, error) {
	return create(ctx, s, dir, "import "+state.Origin, repositories, o, func(d *draft) error { return d.importState(ctx, state) })
}

// importState gives the draft all that state has, and locks it with state's versions.
func (d *draft) importState(ctx context.Context, state *adopt.State) error {
	if err := d.writeState(ctx, state, adoption{compiler: true, pins: true}); err != nil {
		return err
	}
	if err := d.solve(ctx, locking.Options{Seed: state.Versions}); err != nil {
		return err
	}
	d.reportKept(state)
	return nil
}

// adoption says which parts of a state go into the manifest, beside its roots.
type adoption struct {
	compiler, pins bool
	// table takes the roots and the pins.
	table Table
}

// writeState writes what state asks for into the manifest.
func (d *draft) writeState(ctx context.Context, state *adopt.State, take adoption) error {
	var steps []step
	if c, ok := compilerIn(state.Versions); ok && take.compiler {
		steps = append(steps, c.write)
		d.did(set, "the compiler to %s", c)
	}
	asked, pinned := askedFor(d.project)
	roots := rootsOf(state, d.project)
	for _, name := range slices.Sorted(maps.Keys(state.Versions)) {
		version := state.Versions[name]
		e := entry{table: take.table, name: name, version: bounds.AtLeast(version)}
		source, isPin := state.Pins[name]
		switch {
		case isPin && take.pins && !pinned[name]:
			released, err := d.isRelease(ctx, name, version, source)
			if err != nil {
				return err
			}
			e.version = bounds.Exactly(version)
			if !released {
				e.source = d.portable(source.URL)
				e.source.Subpath = state.Subpaths[name]
			}
		case asked[name] || describesCompiler(name) || !slices.Contains(roots, name):
			continue
		}
		steps = append(steps, e.write)
		d.did(added, "%s to %s", e, e.table)
	}
	return d.apply(steps...)
}

// rootsOf returns the packages of state that the manifest should name. If neither state nor
// the project says what is wanted, that is all of them.
func rootsOf(state *adopt.State, p *project.Project) []string {
	asksForMore := slices.ContainsFunc(p.Manifest.Dependencies, func(d project.Dependency) bool { return d.Name != "dune" })
	if len(state.Roots) > 0 || state.FromLock && (len(p.Members) > 0 || asksForMore) {
		return state.Roots
	}
	return slices.Collect(maps.Keys(state.Versions))
}

// askedFor returns the names that the project has or depends on, and those whose source it decides.
func askedFor(p *project.Project) (asked, pinned map[string]bool) {
	asked, pinned = map[string]bool{}, map[string]bool{}
	for _, m := range p.Members {
		asked[m.Name] = true
		pinned[m.Name] = true
		for atom := range m.Depends.Atoms() {
			asked[atom.Name] = true
		}
		for _, pin := range m.PinDepends {
			pinned[pin.Name] = true
		}
	}
	for _, list := range append(slices.Collect(maps.Values(p.Manifest.Groups)), p.Manifest.Dependencies, p.Manifest.Overrides) {
		for _, d := range list {
			asked[d.Name] = true
			pinned[d.Name] = pinned[d.Name] || d.Pin != ""
		}
	}
	return asked, pinned
}

// describesCompiler reports whether a package is covered by the manifest's compiler setting.
func describesCompiler(name string) bool {
	return slices.Contains([]string{"ocaml", baseCompiler, variantCompiler, systemCompiler}, name) || strings.HasPrefix(name, "ocaml-option")
}

// isRelease reports whether a pin only holds a package at one of the repositories' versions.
func (d *draft) isRelease(ctx context.Context, name string, version opam.Version, source *opam.Source) (bool, error) {
	if source == nil {
		return true, nil
	}
	if u, _ := opam.ParseURL(source.URL); len(source.Checksums) == 0 && u.Backend != opam.HTTP {
		return false, nil
	}
	repositories, err := locking.Repositories(ctx, d.Session, d.project, false)
	if err != nil {
		return false, err
	}
	released, _, err := repositories.Definition(name, version)
	return released != nil && released.Source != nil && released.Source.URL == source.URL, err
}

// portable returns a pin's source without credentials, and with a path in or beside the
// project made relative, since opam records absolute paths.
func (d *draft) portable(url string) Source {
	source := sourceOf(redact.URL(url))
	for _, location := range []*string{&source.Git, &source.Path} {
		rel, err := filepath.Rel(d.root, strings.TrimPrefix(*location, "file://"))
		if err == nil && !strings.HasPrefix(rel, "../..") {
			*location = rel
		}
	}
	return source
}

// reportKept tells how many of state's versions the lock has, and which it could not keep.
func (d *draft) reportKept(state *adopt.State) {
	var same int
	var moved []string
	for _, p := range d.locked.Lock.Packages {
		switch was := state.Versions[p.Name]; {
		case was == "" || p.Member:
		case was.Compare(p.Version) == 0:
			same++
		default:
			moved = append(moved, fmt.Sprintf("%s %s -> %s", p.Name, was, p.Version))
		}
	}
	d.did(kept, "%s from %s in %s", ui.Count(same, "version"), state.Origin, lock.FileName)
	if len(moved) > 0 {
		d.UI.Warnf("could not keep %s, gone from the repositories or ruled out\n  %s", ui.Count(len(moved), "version"), strings.Join(moved, "\n  "))
	}
}
