package builder

import (
	"slices"
	"sync"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/store/switchdir"
)

// ownership tells whose each path in a switch is. It reads the lists of the packages that were
// there before only when asked to, so adding a package to a large switch costs no more than
// adding it to a small one.
type ownership struct {
	// mu is for those who share the site's tree lock; its exclusive holder needs none.
	mu sync.Mutex
	// owners has the files and links, and folders the packages that list each folder.
	owners  map[string]*switchdir.Package
	folders map[string]map[*switchdir.Package]bool
	// coOwners has the further packages that install the same bytes at a path of owners.
	coOwners map[string][]*switchdir.Package
	// registries has those files for which isRegistry is true.
	registries map[string]bool
	unread     []*switchdir.Package
}

func newOwnership(installed []*switchdir.Package) *ownership {
	return &ownership{
		owners: map[string]*switchdir.Package{}, folders: map[string]map[*switchdir.Package]bool{},
		coOwners: map[string][]*switchdir.Package{}, registries: map[string]bool{}, unread: installed,
	}
}

// readAll learns the files of the packages that were there before. A damaged list is an error,
// unless the switch is being repaired.
func (o *ownership) readAll(repairing bool) error {
	for ; len(o.unread) > 0; o.unread = o.unread[1:] {
		files, err := o.unread[0].Files()
		if err != nil && !repairing {
			return damagedRecord(err)
		}
		o.add(o.unread[0], files)
	}
	return nil
}

func damagedRecord(err error) error {
	return fault.New(fault.Other, "%w", err).WithHint("run `opamx sync --repair`")
}

func (o *ownership) add(record *switchdir.Package, files []switchdir.File) {
	for _, f := range files {
		switch {
		case !f.Mode.IsDir() && o.owners[f.Path] != nil && o.owners[f.Path] != record:
			o.coOwners[f.Path] = append(o.coOwners[f.Path], record)
		case !f.Mode.IsDir():
			o.owners[f.Path] = record
			if isRegistry(f.Path) {
				o.registries[f.Path] = true
			}
		case o.folders[f.Path] == nil:
			o.folders[f.Path] = map[*switchdir.Package]bool{record: true}
		default:
			o.folders[f.Path][record] = true
		}
	}
}

func (o *ownership) drop(record *switchdir.Package, files []switchdir.File) {
	for _, f := range files {
		delete(o.folders[f.Path], record)
		others := slices.DeleteFunc(o.coOwners[f.Path], func(p *switchdir.Package) bool { return p == record })
		delete(o.coOwners, f.Path)
		switch {
		case o.owners[f.Path] != record:
		case len(others) > 0:
			o.owners[f.Path], others = others[0], others[1:]
		default:
			delete(o.owners, f.Path)
			delete(o.registries, f.Path)
		}
		if len(others) > 0 {
			o.coOwners[f.Path] = others
		}
	}
}

// rival returns a package, other than record, that stands in the way of a file or folder at rel.
func (o *ownership) rival(record *switchdir.Package, rel string, folder bool) *switchdir.Package {
	if owner := o.owners[rel]; owner != nil && owner != record {
		return owner
	}
	if !folder {
		for user := range o.folders[rel] {
			if user != record {
				return user
			}
		}
	}
	return nil
}

// recorded returns owner's entry for a path that it owns.
func recorded(owner *switchdir.Package, rel string) *switchdir.File {
	files, _ := owner.Files() // read when it became the owner
	return &files[slices.IndexFunc(files, func(f switchdir.File) bool { return f.Path == rel })]
}
