// Package inventory answers questions about what is in a project's _opam: its packages,
// their files and the variables that they define.
package inventory

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/suggest"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/internal/store/toolbox"
	"github.com/opamx/opamx/internal/workflow/syncing"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

// Inventory is the content of one _opam.
type Inventory struct{ sw *switchdir.Switch }

// record is an installed package and the switch that holds it: the project's, or a tool's own.
type record struct {
	*switchdir.Package
	in *switchdir.Switch
}

// Open reads the _opam of the project around dir, after undoing an interrupted sync.
func Open(ctx context.Context, dir string) (*Inventory, error) {
	root, err := project.Find(dir)
	if err != nil {
		return nil, err
	}
	if err := syncing.Recover(ctx, root); err != nil {
		return nil, err
	}
	sw, err := switchdir.Open(root)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fault.New(fault.Other, "opamx has installed nothing in %s", switchdir.Path(root)).WithHint("run `opamx sync`")
	}
	return &Inventory{sw}, err
}

// Package is an installed package or tool.
type Package struct {
	Name     string       `json:"name"`
	Version  opam.Version `json:"version"`
	Synopsis string       `json:"synopsis"`
	Pin      string       `json:"pin,omitempty"`
	Direct   bool         `json:"direct"`
	Tool     bool         `json:"tool"`
}

// records returns the project's packages, then its tools.
func (v *Inventory) records() (all []record) {
	for _, p := range v.sw.Packages {
		all = append(all, record{p, v.sw})
	}
	tools := toolbox.Switches(v.sw.Dir)
	for _, name := range slices.Sorted(maps.Keys(tools)) {
		all = append(all, record{tools[name].Package(name), tools[name]})
	}
	return all
}

// Packages returns the project's packages, then its tools.
func (v *Inventory) Packages() ([]Package, error) {
	list := []Package{}
	for _, r := range v.records() {
		p, err := r.Locked()
		if err != nil {
			return nil, err
		}
		list = append(list, Package{p.Name, p.Version, p.Synopsis, p.Pin, p.Direct, r.in != v.sw})
	}
	return list, nil
}

// Files returns the absolute paths of the files and links that a package or tool installed.
func (v *Inventory) Files(name string) ([]string, error) {
	var names []string
	for _, r := range v.records() {
		names = append(names, r.Name)
		if r.Name != name {
			continue
		}
		files, err := r.Files()
		paths := []string{}
		for _, file := range files {
			if !file.Mode.IsDir() {
				paths = append(paths, filepath.Join(switchdir.Path(r.in.Dir), file.Path))
			}
		}
		return paths, err
	}
	return nil, fault.New(fault.NoSolution, "`%s` is not installed", name).
		WithHint("%s", cmp.Or(suggest.Hint(name, names), "`opamx list` shows what is"))
}

// Owner is a package that installed a file, or files inside a folder.
type Owner struct {
	// Path is relative to the _opam that holds the package.
	Path    string       `json:"path"`
	Name    string       `json:"name"`
	Version opam.Version `json:"version"`
}

// Owners finds who installed a path, which starts at the working folder or at _opam,
// or is the name of a program.
func (v *Inventory) Owners(path string) ([]Owner, error) {
	absolute, _ := filepath.Abs(path)
	// The folder's links are followed, since programs print paths with the prefix's padding.
	if dir, err := filepath.EvalSymlinks(filepath.Dir(absolute)); err == nil {
		absolute = filepath.Join(dir, filepath.Base(absolute))
	}
	if filepath.Dir(absolute) == toolbox.Bin(v.sw.Dir) {
		path = filepath.Base(absolute)
	}
	records := v.records()
	for _, candidate := range []string{absolute, filepath.Clean(path), filepath.Join("bin", path)} {
		var owners []Owner
		for _, r := range records {
			files, err := r.Files()
			if err != nil {
				return nil, err
			}
			rel := strings.TrimPrefix(candidate, switchdir.Path(r.in.Dir)+"/")
			if slices.ContainsFunc(files, func(f switchdir.File) bool { return f.Path == rel }) {
				owners = append(owners, Owner{rel, r.Name, r.Version})
			}
		}
		if owners != nil {
			return owners, nil
		}
	}
	return nil, fault.New(fault.Other, "no package installed %s", path)
}
