// Package project finds, reads and checks opamx.toml, and reads the project's own packages
// from its opam files or its dune-project.
//
// An error about a file starts with its name and line. Errors have the methods
// ExitCode() int and Hint() string.
package project

import (
	"cmp"
	"strings"

	"github.com/opamx/opamx/opam"
)

// FileName is the manifest's name.
const FileName = "opamx.toml"

// DefaultRepository is the URL of the repository that a manifest listing none uses.
const DefaultRepository = "https://opam.ocaml.org"

// Manifest is the content of opamx.toml, with defaults filled in. Relative paths and
// URLs are as written, and start at the manifest's folder.
type Manifest struct {
	// Compiler is nil if the packages may choose.
	Compiler *Compiler
	// Platforms is nil if the manifest lists none.
	Platforms []string
	// Members are the patterns that name the project's own opam files and dune-projects.
	Members []string
	// AddTo is the member that `opamx add` edits by default, or empty for the manifest.
	AddTo          string
	DefaultGroups  []string
	ArchiveMirrors []string
	// Repositories are in order of priority.
	Repositories []Repository
	// Each list of dependencies is in the file's order.
	Dependencies, Tools, Constraints, Overrides []Dependency
	Groups                                      map[string][]Dependency
	Variables                                   opam.Variables
	Env                                         map[string]string
	Environments                                map[string]Environment
	Audit                                       Audit

	path              string
	membersLine       int // zero for the default
	setsDefaultGroups bool
	warnings          []string
}

// SetsDefaultGroups reports whether DefaultGroups was written in the file.
func (m *Manifest) SetsDefaultGroups() bool { return m.setsDefaultGroups }

// Repository is a source of package definitions. Line is zero for the default one.
type Repository struct {
	Name, URL string
	// Quorum of the TrustAnchors must have signed an update; it is zero when there are none.
	TrustAnchors []string
	Quorum       int
	Line         int
}

// Dependency is an entry of a table of packages.
type Dependency struct {
	Name string
	// Constraint bounds the version, and When tells where the entry applies. A nil
	// filter is always true.
	Constraint, When *opam.Filter
	// Pin is empty, or the source in opam's notation: "git+URL#rev", a path or an archive's URL.
	Pin  string
	Line int
	// Subpath is the folder of a repository or an archive that holds the package, or empty for the top.
	Subpath string
	// Origin, if set, is where messages say that the entry comes from, in place of the manifest's line.
	Origin string
}

// Environment is an alternative to the project's compiler and default groups. A nil
// field leaves the project's own.
type Environment struct {
	Compiler *Compiler
	Groups   []string
}

// Audit holds the settings for checking the lock against security advisories.
type Audit struct {
	// Database is a URL or path, or empty for OCaml's own.
	Database string
	// Ignore lists advisories by their id or an alias.
	Ignore []string
}

// Compiler is a choice of OCaml compiler.
type Compiler struct {
	// System asks for the compiler that is installed on the machine.
	System bool
	// Package is empty unless the manifest names the compiler's package.
	Package string
	// Version is nil if any will do.
	Version *opam.Filter
	// Options are build options such as "flambda".
	Options []string
	Line    int
	// Origin is as for a Dependency.
	Origin string
}

const (
	systemCompiler = "ocaml-system"
	optionPrefix   = "ocaml-option-"
)

// Formula returns the packages that c stands for: the compiler's, then one for each option.
func (c *Compiler) Formula() *opam.Formula {
	if c == nil {
		return nil
	}
	compiler := opam.Atom(cmp.Or(c.Package, "ocaml-base-compiler"), c.Version)
	switch {
	case c.System:
		compiler.Name = systemCompiler
	case c.Package == "" && len(c.Options) > 0:
		compiler = opam.Atom("ocaml-variants", withOptions(c.Version))
	}
	atoms := []*opam.Formula{compiler}
	for _, option := range c.Options {
		atoms = append(atoms, opam.Atom(optionPrefix+option, nil))
	}
	return opam.All(atoms...)
}

// withOptions turns bounds on a release X into bounds on its variant X+options, which sorts after X.
func withOptions(f *opam.Filter) *opam.Filter {
	if f == nil {
		return nil
	}
	if f.Op == opam.FilterBound {
		version := f.Args[0].Text
		if f.Relation == opam.Less || f.Relation == opam.GreaterEqual || strings.Contains(version, "+") {
			return f
		}
		return opam.Bound(f.Relation, opam.Version(version+"+options"))
	}
	moved := &opam.Filter{Op: f.Op}
	for _, arg := range f.Args {
		moved.Args = append(moved.Args, withOptions(arg))
	}
	return moved
}
