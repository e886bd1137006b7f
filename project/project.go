package project

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/internal/opamfile/ocamlformat"
	"github.com/opamx/opamx/opam"
)

// Project is a manifest with the project's own packages.
type Project struct {
	// Root is the absolute path of the manifest's folder.
	Root     string
	Manifest *Manifest
	// Members are sorted by name.
	Members []Member
	// Watched holds the absolute path of every file and folder, present or not, whose
	// change could change this Project.
	Watched []string
	// Warnings tell what was ignored.
	Warnings []string
	// Notes tell of what the manifest may have been meant to include.
	Notes []string

	// edited holds the content to use in place of some files, by their paths from the root.
	edited map[string][]byte
}

// Member is one of the project's own packages. Its Version is empty if its file has none.
type Member struct {
	*opam.Package
	// File is the opam file and Dir the folder of the sources, both relative to the root.
	File, Dir string
	// DuneProject is the dune-project that the package was read from, relative to the root,
	// or empty. If it is set, File is where dune would put the opam file, and may not exist.
	DuneProject string
}

// DefinedIn returns the file that the member was read from, relative to the root.
func (m Member) DefinedIn() string { return cmp.Or(m.DuneProject, m.File) }

// Find returns the physical path of the nearest folder, from dir upward, that holds a
// manifest. When there is none, the error matches fs.ErrNotExist.
func Find(dir string) (root string, err error) {
	start, err := filepath.Abs(dir)
	if err != nil {
		return "", err
	}
	if resolved, err := filepath.EvalSymlinks(start); err == nil {
		start = resolved
	}
	for root = start; ; root = filepath.Dir(root) {
		if info, err := os.Stat(filepath.Join(root, FileName)); err == nil && info.Mode().IsRegular() {
			return root, nil
		}
		if root == filepath.Dir(root) {
			return "", fault.New(fault.Usage, "%w", noManifest(start)).WithHint("run `opamx init` to start a project here")
		}
	}
}

// noManifest is the error for a folder that is in no project.
type noManifest string

func (dir noManifest) Error() string {
	return "no " + FileName + " in " + string(dir) + " or a folder above it"
}

func (noManifest) Unwrap() error { return fs.ErrNotExist }

// Load reads the project whose manifest is in root.
func Load(root string) (*Project, error) {
	data, err := textfile.Read(filepath.Join(root, FileName), limits.DefinitionBytes)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fault.New(fault.Usage, "%w", err).WithHint("run `opamx init` to start a project")
	} else if err != nil {
		return nil, fault.New(fault.Usage, "cannot read the manifest: %w", err)
	}
	return LoadWith(root, data)
}

// Around reads the project that Find finds from dir. It returns nil if there is none.
func Around(dir string) (*Project, error) {
	root, err := Find(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return Load(root)
}

// LoadWith reads the project in root as it would be if its manifest held the given text.
func LoadWith(root string, manifest []byte) (*Project, error) {
	return LoadEdited(root, manifest, nil)
}

// LoadEdited is LoadWith for a project in which opam files, their templates or
// dune-project files are replaced too. files holds their content by their paths from the root.
func LoadEdited(root string, manifest []byte, files map[string][]byte) (*Project, error) {
	root, err := filepath.Abs(root)
	if err != nil {
		return nil, err
	}
	path := filepath.Join(root, FileName)
	p := &Project{Root: root, Watched: []string{path}, edited: files}
	if p.Manifest, err = Parse(displayPath(path), manifest); err != nil {
		return nil, err
	}
	p.Warnings = slices.Clone(p.Manifest.warnings)
	if err := p.loadMembers(); err != nil {
		return nil, err
	}
	p.noteUnusedDuneProject()
	if slices.ContainsFunc(p.Manifest.Tools, func(d Dependency) bool { return d.Name == ocamlformat.Package }) {
		p.watch(ocamlformat.FileName)
	}
	slices.Sort(p.Watched)
	p.Watched = slices.Compact(p.Watched)
	return p, nil
}

// readFile reads and watches a file, given from the root.
func (p *Project) readFile(file string) ([]byte, error) {
	where := displayPath(p.watch(file))
	if data, ok := p.edited[file]; ok {
		return data, nil
	}
	return textfile.Read(where, limits.DefinitionBytes)
}

// displayPath returns an absolute path for use in a message: relative to the working
// folder, if that is shorter.
func displayPath(path string) string {
	if wd, err := os.Getwd(); err == nil {
		if rel, err := filepath.Rel(wd, path); err == nil && len(rel) < len(path) {
			return rel
		}
	}
	return path
}
