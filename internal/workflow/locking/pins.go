package locking

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

// pin is a package whose source the project chose, and who chose it.
type pin struct {
	lock.Package
	origin     string
	inManifest bool
}

// pinRequest asks for a pin. Version, if set, overrides the definition's own;
// constraint suggests one where the definition has none.
type pinRequest struct {
	name, url, origin string
	version           opam.Version
	constraint        *opam.Filter
	inManifest        bool
}

// allows reports whether a version is within the request's bounds. A locked pin outside
// them is numbered again, since its version may have come from the earlier bounds.
func (r pinRequest) allows(version opam.Version) bool {
	bounds, _ := r.constraint.Reduce(nil)
	return bounds.Allows(version)
}

func requestOf(d project.Dependency) pinRequest {
	return pinRequest{name: d.Name, url: d.Pin, origin: origin(d.Line), constraint: d.Constraint, inManifest: true}
}

// pinRequests returns the manifest's pins.
func (l *locker) pinRequests(e environment) (requests []pinRequest) {
	m := l.manifest
	all := slices.Concat(m.Overrides, m.Dependencies, m.Constraints)
	for _, group := range sortedKeys(m.Groups) {
		if e.has(group) {
			all = append(all, m.Groups[group]...)
		}
	}
	for _, d := range all {
		if d.Pin != "" {
			requests = append(requests, requestOf(d))
		}
	}
	return requests
}

// addPins pins the members, the requests, and whatever their pin-depends lead to.
// The first request for a name wins, so the manifest's come before any pin-depends.
func (l *locker) addPins(ctx context.Context, pr *problem, queue []pinRequest) error {
	for i, member := range pr.members {
		file := l.project.Members[i].DefinedIn()
		pr.pins[member.Name] = pin{Package: member, origin: file, inManifest: true}
		queue = append(queue, l.pinDepends(member, file)...)
	}
	for ; len(queue) > 0; queue = queue[1:] {
		request := queue[0]
		first, taken := pr.pins[request.name]
		switch {
		case !taken:
			p, err := l.resolvePin(ctx, pr, request)
			if err != nil {
				return fault.New(fault.CodeOf(err), "cannot pin `%s`, as %s asks: %w", request.name, request.origin, err)
			}
			pr.pins[request.name] = pin{p, request.origin, request.inManifest}
			queue = append(queue, l.pinDepends(p, "the pin-depends of "+p.Name)...)
		case first.Pin == request.url:
		case request.inManifest:
			return fault.New(fault.Usage, "%s: `%s` already has a source, from %s", request.origin, request.name, first.origin).
				WithHint("keep one of the two")
		case !first.inManifest:
			l.once(l.UI.Warnf, fmt.Sprintf("%s and %s pin `%s` differently; the first counts, unless %s pins it",
				first.origin, request.origin, request.name, project.FileName))
		}
	}
	return nil
}

// pinDepends returns p's pin-depends, with relative paths starting at the project.
func (l *locker) pinDepends(p lock.Package, origin string) (requests []pinRequest) {
	for _, d := range p.PinDepends {
		u, err := opam.ParseURL(d.URL)
		if err == nil && l.isFolder(p.Pin) && fsutil.Locate(".", u.Address) != u.Address && !strings.HasPrefix(u.Address, "~") {
			d.URL = strings.Replace(d.URL, u.Address, filepath.Join(localPath(p.Pin), u.Address), 1)
		}
		requests = append(requests, pinRequest{name: d.Name, url: d.URL, origin: origin, version: d.Version})
	}
	return requests
}

// resolvePin finds a pin's definition. A commit or an archive that is already locked
// stays until it is upgraded; a folder is read each time.
func (l *locker) resolvePin(ctx context.Context, pr *problem, r pinRequest) (lock.Package, error) {
	old, locked := pr.locked(func(p lock.Package) bool { return p.Name == r.name && p.Pin == r.url && p.Source != nil })
	locked = locked && !slices.Contains(pr.upgrade, r.name)
	var definition *opam.Package
	var err error
	source := &opam.Source{URL: r.url}
	switch {
	case l.isFolder(r.url):
		definition, err = l.folderDefinition(r.name, r.url, false)
	case locked && l.unchanged("overrides.") && r.allows(old.Version):
		definition, source = old.Package, old.Source
	case locked:
		source = old.Source
		definition, err = l.fetchDefinition(ctx, r.name, *source)
	default:
		if *source, err = l.client.Pin(ctx, r.url); err == nil {
			definition, err = l.fetchDefinition(ctx, r.name, *source)
		}
	}
	if err != nil {
		return lock.Package{}, err
	}
	if definition == nil {
		if definition, err = l.releasedDefinition(r); err != nil {
			return lock.Package{}, err
		}
	}
	version := cmp.Or(r.version, definition.Version)
	if version == "" {
		if version, err = l.defaultVersion(r.name, r.constraint); err != nil {
			return lock.Package{}, err
		}
	}
	return lock.Package{Package: pinned(definition, r.name, version, source), Pin: r.url}, nil
}

// pinned returns definition as the named package, built from source.
func pinned(definition *opam.Package, name string, version opam.Version, source *opam.Source) *opam.Package {
	p := lock.Recipe(definition)
	p.Name, p.Version, p.Source = name, version, source
	return p
}

func (l *locker) fetchDefinition(ctx context.Context, name string, source opam.Source) (*opam.Package, error) {
	tree, err := l.client.Tree(ctx, source)
	if err != nil {
		return nil, err
	}
	scratch, err := os.MkdirTemp("", "opamx-pin")
	if err != nil {
		return nil, err
	}
	defer func() { _ = fsutil.RemoveAll(scratch) }()
	dir := filepath.Join(scratch, name)
	if err := tree.Unpack(ctx, dir); err != nil {
		return nil, err
	}
	return l.project.FindPinDefinition(dir, name)
}

// releasedDefinition stands in for a source that has no opam file, as opam lets it.
func (l *locker) releasedDefinition(r pinRequest) (*opam.Package, error) {
	version, err := l.defaultVersion(r.name, r.constraint)
	if err != nil {
		return nil, err
	}
	for _, candidate := range []opam.Version{r.version, version} {
		if definition, _, err := l.repos.Definition(r.name, candidate); err != nil || definition != nil {
			return definition, err
		}
	}
	return nil, fault.New(fault.NoSolution, "%s has no %s.opam or opam file, and no repository knows the package", r.url, r.name).
		WithHint("check the package's name against the files there")
}

// defaultVersion numbers a pin whose definition has no version: as the manifest says
// exactly, else as the newest release that it allows, else "dev".
func (l *locker) defaultVersion(name string, constraint *opam.Filter) (opam.Version, error) {
	bounds, _ := constraint.Reduce(nil)
	if bounds != nil && bounds.Op == opam.FilterBound && bounds.Relation == opam.Equal {
		return opam.Version(bounds.Args[0].Text), nil
	}
	released, err := l.repos.Versions(name)
	for _, p := range slices.Backward(released) {
		if bounds.Allows(p.Version) {
			return p.Version, nil
		}
	}
	return "dev", err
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

func (l *locker) warnUnusedPins(pr *problem, packages []lock.Package) {
	used := versionsOf(packages)
	for _, name := range sortedKeys(pr.pins) {
		if p := pr.pins[name]; !p.Member && used[name] == "" {
			l.UI.Warnf("`%s` is pinned by %s, but nothing needs it", name, p.origin)
		}
	}
}
