package opam

import (
	"slices"
	"strings"
)

// Package is a package definition in format 2.
type Package struct {
	Name    string
	Version Version

	// What people read.
	Synopsis, Description                                   string
	Maintainer, Authors, License, Homepage, Doc, BugReports []string
	Tags                                                    []string
	DevRepo                                                 string

	// What the solver reads.
	Depends, Depopts, Conflicts *Formula
	ConflictClass               []string
	Available                   *Filter
	Flags                       []string
	PinDepends                  []PinDepend

	// What a build reads.
	Source                          *Source
	ExtraSources                    []ExtraSource
	ExtraFiles                      []FileChecksum
	Patches                         []Guarded
	Substs                          []string
	Build, RunTest, Install, Remove []Command
	BuildEnv, SetEnv                []EnvUpdate
	Depexts                         []Depext
	Messages, PostMessages          []Guarded

	// Subpath, from x-subpath, is the folder of the source in which the package is built.
	// It is empty for the top.
	Subpath string

	// Extensions holds features: and the x-* fields other than x-subpath.
	Extensions []Field
	// Files is the content of files/, which lies beside the opam file, not in it.
	Files []Overlay
	// Warnings are what was ignored or guessed when the definition was read from a
	// repository or a source tree. They are not printed with it.
	Warnings []*Error
}

// PinDepend asks that a dependency be taken from a URL.
type PinDepend struct {
	Name    string
	Version Version
	URL     string
}

// ExtraSource is a file that is downloaded into the source tree.
type ExtraSource struct {
	Path string
	Source
}

// FileChecksum is a file and the digest that it should have.
type FileChecksum struct {
	Path     string
	Checksum Checksum
}

// Overlay is a file that is copied over the source tree.
type Overlay struct {
	Path       string
	Data       []byte
	Executable bool
}

// ID returns "name.version".
func (p *Package) ID() string { return p.Name + "." + string(p.Version) }

// HasFlag reports whether flags: holds flag, such as "compiler" or "conf".
func (p *Package) HasFlag(flag string) bool { return slices.Contains(p.Flags, flag) }

// Avoided reports whether the solver should take this version only as a last resort.
func (p *Package) Avoided() bool { return p.HasFlag("avoid-version") || p.HasFlag("deprecated") }

// Scope returns the variables that p's depends, depopts, conflicts and available
// fields see: the global ones, and p's own name and version.
func (p *Package) Scope(global Env) Env {
	return func(v Variable) Datum {
		own := v.Package == "" || v.Package == "_" || v.Package == p.Name
		switch {
		case own && v.Name == "name":
			return String(p.Name)
		case own && v.Name == "version":
			return String(string(p.Version))
		case v.Package != "":
			return Datum{}
		}
		return global.get(v)
	}
}

// DependencyFlags are the variables that depends: and depopts: add to a package's scope.
type DependencyFlags struct {
	Build, Post, Test, Doc, DevSetup bool
	// Dev is true for a package that is not built from a release archive.
	Dev bool
}

// Over returns scope with the flags added.
func (f DependencyFlags) Over(scope Env) Env {
	return func(v Variable) Datum {
		if v.Package == "" {
			switch v.Name {
			case "build":
				return Bool(f.Build)
			case "post":
				return Bool(f.Post)
			case "with-test":
				return Bool(f.Test)
			case "with-doc":
				return Bool(f.Doc)
			case "with-dev-setup":
				return Bool(f.DevSetup)
			case "dev":
				return Bool(f.Dev)
			}
		}
		return scope.get(v)
	}
}

// IsDev reports the value of the variable dev: whether the source has no checksum,
// and is either pinned or not fetched over HTTP.
func (p *Package) IsDev(pinned bool) bool {
	if p.Source == nil || len(p.Source.Checksums) > 0 {
		return false
	}
	u, err := ParseURL(p.Source.URL)
	return pinned || err != nil || u.Backend != HTTP
}

// slot ties a field's name to the member of Package that holds it.
type slot struct {
	name   string
	member any
}

// Members that are written differently from others of their type.
type (
	alternatives struct{ formula **Formula }
	identifiers  struct{ names *[]string }
)

func (p *Package) slots() [32]slot {
	return [...]slot{
		{"name", &p.Name}, {"version", (*string)(&p.Version)},
		{"synopsis", &p.Synopsis}, {"description", &p.Description},
		{"maintainer", &p.Maintainer}, {"authors", &p.Authors}, {"license", &p.License},
		{"tags", &p.Tags}, {"homepage", &p.Homepage}, {"doc", &p.Doc}, {"bug-reports", &p.BugReports},
		{"depends", &p.Depends}, {"depopts", alternatives{&p.Depopts}}, {"conflicts", alternatives{&p.Conflicts}},
		{"conflict-class", &p.ConflictClass}, {"available", &p.Available}, {"flags", identifiers{&p.Flags}},
		{"setenv", &p.SetEnv}, {"build-env", &p.BuildEnv},
		{"build", &p.Build}, {"run-test", &p.RunTest}, {"install", &p.Install}, {"remove", &p.Remove},
		{"substs", &p.Substs}, {"patches", &p.Patches},
		{"messages", &p.Messages}, {"post-messages", &p.PostMessages}, {"depexts", &p.Depexts},
		{"dev-repo", &p.DevRepo}, {"pin-depends", &p.PinDepends}, {"extra-files", &p.ExtraFiles},
		{"x-subpath", &p.Subpath},
	}
}

// isDescriptive reports whether a field affects neither solving nor building.
func isDescriptive(field string) bool {
	switch field {
	case "synopsis", "description", "maintainer", "authors", "license", "tags", "homepage", "doc", "bug-reports", "dev-repo",
		"messages", "post-messages":
		return true
	}
	return false
}

// ParsePackage reads a package definition, as Parse and File.Package do.
func ParsePackage(path string, data []byte) (*Package, []*Error, error) {
	f, err := Parse(path, data)
	if err != nil {
		return nil, nil, err
	}
	return f.Package()
}

// Package reads f as a package definition. Fields that are unknown or repeated, and
// malformed ones that only people read, are ignored and returned as warnings. Name and
// Version are empty if f leaves them out, or has a watermark such as %%VERSION%% there.
func (f *File) Package() (*Package, []*Error, error) {
	p, d := &Package{}, decoder{path: f.Path}
	slots := p.slots()
	var seen [len(slots)]bool
	var docs, tests []Command
	for i := range f.Fields {
		field := &f.Fields[i]
		d.field = field.Name
		name := field.Name
		if name == "author" {
			name = "authors"
		}
		at := slices.IndexFunc(slots[:], func(s slot) bool { return s.name == name })
		switch {
		case field.Section:
			d.section(p, field)
		case at >= 0 && seen[at]:
			d.warn(field.Pos, "given twice; the first one counts")
		case at >= 0 && isDescriptive(name):
			seen[at] = true
			d.optionalMember(slots[at].member, field.Value)
		case at >= 0:
			seen[at] = true
			d.member(slots[at].member, field.Value)
		case name == "build-doc":
			docs = d.commands(field.Value)
		case name == "build-test":
			tests = d.commands(field.Value)
		case name == "features" || strings.HasPrefix(name, "x-"):
			p.Extensions = append(p.Extensions, *field)
		case name != "opam-version":
			d.warn(field.Pos, "unknown field, ignored")
		}
	}
	for _, c := range docs {
		p.Build = append(p.Build, Command{c.Terms, And(&Filter{Op: FilterVar, Text: "with-doc"}, c.Filter)})
	}
	p.RunTest = append(p.RunTest, tests...)
	p.addFlagsFromTags()
	if field := f.Field(rewriteField); field != nil {
		d.separators(p, field)
	}
	d.checkPathParts(f, p)
	if d.err != nil {
		return nil, d.warnings, d.err
	}
	return p, d.warnings, nil
}

// addFlagsFromTags reads the tag "flags:NAME" as the flag NAME.
func (p *Package) addFlagsFromTags() {
	for _, tag := range p.Tags {
		if flag, ok := strings.CutPrefix(tag, "flags:"); ok && identLength(flag) == len(flag) && flag != "" && !p.HasFlag(flag) {
			p.Flags = append(p.Flags, flag)
		}
	}
}

// String prints p as an opam file, without Files.
func (p *Package) String() string { return p.File().String() }

// File returns p in opam's syntax, without Files. Equal packages give equal files.
func (p *Package) File() *File {
	fields := []Field{{Name: "opam-version", Value: StringValue("2.0")}}
	for _, s := range p.slots() {
		if v, ok := encodeMember(s.member); ok {
			fields = append(fields, Field{Name: s.name, Value: v})
		}
	}
	if p.Source != nil {
		fields = append(fields, encodeSource("url", "", p.Source))
	}
	for _, extra := range p.ExtraSources {
		fields = append(fields, encodeSource("extra-source", extra.Path, &extra.Source))
	}
	fields = append(fields, encodeSeparators(p)...)
	return &File{Fields: append(fields, p.Extensions...)}
}
