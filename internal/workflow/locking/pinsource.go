package locking

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"slices"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/tomltext"
	"github.com/opamx/opamx/internal/source/worktree"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

// pinCache holds what has been fetched for pins, since a project is solved several times.
type pinCache struct {
	// sources are by the URL that was asked for.
	sources map[string]pinOutcome[opam.Source]
	// definitions are by name, subpath and exact source.
	definitions map[string]pinOutcome[*opam.Package]
}

type pinOutcome[T any] struct {
	value T
	err   error
}

// remember returns what compute gave for key the first time.
func remember[T any](cache *map[string]pinOutcome[T], key string, compute func() (T, error)) (T, error) {
	if *cache == nil {
		*cache = map[string]pinOutcome[T]{}
	}
	outcome, known := (*cache)[key]
	if !known {
		outcome.value, outcome.err = compute()
		(*cache)[key] = outcome
	}
	return outcome.value, outcome.err
}

// lockedPin returns the package that a previous lock made of the request, unless it is being upgraded.
func (pr *problem) lockedPin(r pinRequest) (lock.Package, bool) {
	old, locked := pr.locked(func(p lock.Package) bool { return p.Name == r.name && p.Pin == r.url && p.Source != nil })
	return old, locked && !slices.Contains(pr.upgrade, r.name)
}

// resolvePin finds a pin's source, definition and version. A commit or an archive that is
// already locked stays until it is upgraded; a folder is read each time.
func (l *locker) resolvePin(ctx context.Context, pr *problem, r pinRequest) (pin, error) {
	p := pin{Package: lock.Package{Pin: r.url}, origin: r.origin, inManifest: r.inManifest, request: r}
	old, locked := pr.lockedPin(r)
	source := opam.Source{URL: r.url}
	var err error
	switch {
	case l.isFolder(r.url):
	case locked && l.unchanged("overrides.") && r.allows(old.Version) && r.subpath == old.Subpath:
		p.Package.Package = pinned(old.Package, r.name, cmp.Or(r.version, old.Version), old.Source)
		return p, nil
	case locked:
		source = *old.Source
	default:
		source, err = remember(&l.pinCache.sources, r.url, func() (opam.Source, error) { return l.client.Pin(ctx, r.url) })
		if err != nil {
			return p, err
		}
	}
	definition, err := l.pinDefinition(ctx, r, source)
	if err != nil {
		return p, err
	}
	version := cmp.Or(r.version, definition.Version)
	if version == "" {
		p.numbered = true
		version, err = l.startingVersion(pr, r)
	}
	p.Package.Package = pinned(definition, r.name, version, &source)
	p.Subpath = cmp.Or(r.subpath, p.Subpath)
	return p, err
}

// pinned returns definition as the named package, built from source.
func pinned(definition *opam.Package, name string, version opam.Version, source *opam.Source) *opam.Package {
	p := lock.Recipe(definition)
	p.Name, p.Version, p.Source = name, version, source
	return p
}

// pinDefinition reads the definition that an exact source has for a request, or else takes a release's.
func (l *locker) pinDefinition(ctx context.Context, r pinRequest, source opam.Source) (*opam.Package, error) {
	key := fmt.Sprint([]any{r.name, r.version, r.constraint, r.subpath, source})
	return remember(&l.pinCache.definitions, key, func() (*opam.Package, error) {
		if dir := Folder(l.project.Root, r.url); dir != "" {
			return l.definitionIn(dir, r)
		}
		tree, err := l.client.Tree(ctx, source)
		if err != nil {
			return nil, err
		}
		scratch, err := os.MkdirTemp("", "opamx-pin")
		if err != nil {
			return nil, err
		}
		defer func() { _ = fsutil.RemoveAll(scratch) }()
		dir := filepath.Join(scratch, r.name)
		if err := tree.Unpack(ctx, dir); err != nil {
			return nil, err
		}
		return l.definitionIn(dir, r)
	})
}

// definitionIn is pinDefinition for a source whose files are in top.
func (l *locker) definitionIn(top string, r pinRequest) (*opam.Package, error) {
	dir, err := fsutil.Subfolder(top, r.subpath)
	if err != nil {
		return nil, fault.New(fault.Usage, "in %s: %w", r.url, err).WithHint("%s", subpathHint(top, r))
	}
	definition, err := l.project.FindPinDefinition(dir, r.name)
	if definition != nil || err != nil {
		return definition, err
	}
	missing := fmt.Sprintf("%s has no %s or opam file", r.url, path.Join(r.subpath, r.name+".opam"))
	hint := subpathHint(top, r)
	release, err := l.releasedDefinition(r)
	switch {
	case err != nil:
		return nil, err
	case release == nil:
		return nil, fault.New(fault.NoSolution, "%s, and no repository knows the package", missing).
			WithHint("%s", cmp.Or(hint, "check the package's name against the files there"))
	case hint != "":
		l.once(l.UI.Warnf, fmt.Sprintf("%s, so the recipe of %s is used\n  %s", missing, release.ID(), hint))
	default:
		l.once(l.UI.Notef, fmt.Sprintf("%s, so the recipe of %s is used", missing, release.ID()))
	}
	unversioned := *release
	unversioned.Version = ""
	return &unversioned, nil
}

// subpathHint names a folder below top that holds the package's opam file, or is "".
func subpathHint(top string, r pinRequest) string {
	files, _ := worktree.List(top) // without them there is just no hint
	for _, file := range files {
		if dir := path.Dir(file.Path); path.Base(file.Path) == r.name+".opam" && dir != cmp.Or(r.subpath, ".") {
			return fmt.Sprintf("there is one in %s: give the dependency subpath = %s in %s", dir, tomltext.String(dir), project.FileName)
		}
	}
	return ""
}

// releasedDefinition stands in for a source that has no opam file, as opam lets it. It
// returns nil if there is no release.
func (l *locker) releasedDefinition(r pinRequest) (*opam.Package, error) {
	version, err := l.defaultVersion(r.name, r.constraint)
	if err != nil {
		return nil, err
	}
	candidates := []opam.Version{r.version, version}
	if released, _ := l.repos.Versions(r.name); len(released) > 0 {
		candidates = append(candidates, released[len(released)-1].Version)
	}
	for _, candidate := range candidates {
		if definition, _, err := l.repos.Definition(r.name, candidate); err != nil || definition != nil {
			return definition, err
		}
	}
	return nil, nil
}

func localPath(url string) string {
	if u, err := opam.ParseURL(url); err == nil && u.Backend == opam.Local {
		return u.Address
	}
	return ""
}

// Folder returns the folder that a pin names, or "" if it names something else.
func Folder(root, url string) string {
	dir := fsutil.Locate(root, localPath(url))
	if info, err := os.Stat(dir); err != nil || !info.IsDir() {
		return ""
	}
	return dir
}

func (l *locker) isFolder(url string) bool { return Folder(l.project.Root, url) != "" }

func (l *locker) folderDefinition(name, url string, member bool) (*opam.Package, error) {
	if i := slices.IndexFunc(l.project.Members, func(m project.Member) bool { return m.Name == name }); member && i >= 0 {
		return l.project.Members[i].Package, nil
	}
	return l.project.FindPinDefinition(Folder(l.project.Root, url), name)
}
