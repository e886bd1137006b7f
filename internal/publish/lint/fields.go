package lint

import (
	"path"
	"path/filepath"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/opamx/opamx/internal/base/suggest"
	"github.com/opamx/opamx/internal/opamfile/pkgdef"
	"github.com/opamx/opamx/opam"
)

// format reports whether the file has format 2.
func (c *checker) format() bool {
	field := c.file.Field("opam-version")
	if field == nil {
		c.add(Error, 3, 0, `opam-version: "2.0" is missing`)
		return true
	}
	switch version := opam.Version(field.Value.Text); {
	case version == "2.0":
	case version.Compare("2~") < 0:
		c.add(Warning, 21, field.Pos.Line, "format %s is converted on reading; rewrite the file in format 2.0", version)
		return false
	case strings.HasPrefix(string(version), "2.0."):
		c.add(Warning, 20, field.Pos.Line, `opam-version names a format, not a release: write "2.0"`)
		fallthrough
	default:
		c.add(Error, 21, field.Pos.Line, `package definitions have opam-version: "2.0", not %q`, version)
	}
	return true
}

func (c *checker) fields() {
	known := strings.Fields(`name version synopsis description maintainer authors license tags homepage doc
		bug-reports depends depopts conflicts conflict-class available flags setenv build-env build run-test
		install remove substs patches messages post-messages depexts dev-repo pin-depends extra-files url extra-source x-subpath`)
	written, ignored, _ := c.file.Package()
	for _, e := range ignored {
		name := e.Field
		switch {
		case name == "ocaml-version":
			c.add(Error, 32, e.Line, `the field ocaml-version is gone: depend on "ocaml"`)
		case name == "os":
			c.add(Error, 33, e.Line, `the field os is gone: write available: os = "…"`)
		case slices.Contains([]string{"libraries", "syntax", "descr", "configure-style", "extra-sources"}, name):
			c.add(Warning, 3, e.Line, "the field %s is obsolete, and ignored", name)
		case slices.Contains(known, name):
			c.add(Error, 3, e.Line, "%s", e.Message)
		default:
			c.add(Error, 3, e.Line, "%s", withHint("unknown field "+name, name, known))
		}
	}
	for _, name := range []string{"build-test", "build-doc"} {
		if line := c.line(name); line > 0 {
			c.add(Warning, 48, line, "%s is obsolete: put its commands in build, under {with-%s}", name, name[len("build-"):])
		}
	}
	if written.Name != "" && written.Name != c.p.Name {
		c.add(Warning, 4, c.line("name"), "the name is %q, but the file's path says %q", written.Name, c.p.Name)
	}
	if written.Version != "" && written.Version != c.p.Version {
		c.add(Warning, 4, c.line("version"), "the version is %q, but the file's path says %q", written.Version, c.p.Version)
	}
	c.p.ExtraFiles = written.ExtraFiles
}

func withHint(message, word string, candidates []string) string {
	if hint := suggest.Hint(word, candidates); hint != "" {
		return message + "; " + hint
	}
	return message
}

// extraFilePaths reports the paths in extra-files that lead out of files/, and whether there are none.
func (c *checker) extraFilePaths() bool {
	written, _, err := c.file.Package()
	if err != nil {
		return true
	}
	for _, extra := range written.ExtraFiles {
		c.inTree(extra.Path, c.line("extra-files"))
	}
	return len(c.findings) == 0
}

func (c *checker) extraFiles() {
	line := c.line("extra-files")
	unlisted := Error
	if line == 0 {
		unlisted = Warning // a pin needs no extra-files
	}
	var listed []string
	for _, extra := range c.p.ExtraFiles {
		if slices.Contains(listed, extra.Path) {
			c.add(Error, 70, line, "extra-files lists %s twice", extra.Path)
		}
		if !slices.ContainsFunc(c.files.Overlays, func(o opam.Overlay) bool { return o.Path == path.Clean(extra.Path) }) {
			c.add(Error, 53, line, "extra-files lists %s, which is not in files/", extra.Path)
		}
		listed = append(listed, extra.Path)
	}
	for _, o := range c.files.Overlays {
		if !slices.Contains(listed, o.Path) {
			c.add(unlisted, 53, line, "files/%s is not listed in extra-files, so a repository ignores it", o.Path)
		}
	}
	if len(c.files.Overlays) > 0 {
		if _, _, err := pkgdef.Parse(c.files); err != nil {
			c.unreadable(53, err)
		}
	}
}

func (c *checker) metadata() {
	p := c.p
	for _, field := range []struct {
		name     string
		values   []string
		severity Severity
		code     int // for its absence
	}{
		{"maintainer", p.Maintainer, Error, 23}, {"authors", p.Authors, Warning, 25},
		{"homepage", p.Homepage, Warning, 35}, {"bug-reports", p.BugReports, Warning, 36},
		{"license", p.License, Warning, 68}, {name: "doc", values: p.Doc}, {name: "tags", values: p.Tags},
	} {
		if len(field.values) == 0 && field.code != 0 {
			c.add(field.severity, field.code, 0, "the field %s is missing", field.name)
		} else if slices.Equal(field.values, []string{""}) {
			c.add(Error, 22, c.line(field.name), "the field %s is empty: fill it in or remove it", field.name)
		}
	}
	synopsis := strings.TrimSpace(p.Synopsis)
	first, _ := utf8.DecodeRuneInString(synopsis)
	switch {
	case synopsis == "":
		c.add(Error, 57, c.line("synopsis"), "the synopsis is missing")
	case unicode.IsLower(first) || strings.HasSuffix(synopsis, "."):
		c.add(Warning, 47, c.line("synopsis"), "start the synopsis with a capital, and end it without a full stop")
	}
	for _, depext := range p.Depexts {
		for _, name := range depext.Packages {
			if name == "" || strings.Contains(name, " ") {
				c.add(Warning, 54, c.line("depexts"), "%q is not the name of one system package", name)
			}
		}
	}
}

func (c *checker) flags() {
	p, line := c.p, c.line("flags")
	known := []string{"light-uninstall", "verbose", "plugin", "compiler", "conf", "avoid-version", "deprecated"}
	for _, flag := range p.Flags {
		if !slices.Contains(known, flag) {
			c.add(Error, 28, line, "%s", withHint("unknown flag "+flag, flag, known))
		}
	}
	if p.HasFlag("plugin") && p.Name != "" && !strings.HasPrefix(p.Name, "opam-") {
		c.add(Warning, 44, line, `a plugin's name starts with "opam-"`)
	}
	if p.HasFlag("conf") && (len(p.Install)+len(p.Remove)+len(p.ExtraSources) > 0 || p.Source != nil) {
		c.add(Error, 46, line, "a conf package only probes the system: it has no sources, install or remove")
	}
	if p.HasFlag("light-uninstall") && len(p.Remove) == 0 {
		c.add(Error, 52, line, "the flag light-uninstall means nothing without remove")
	}
	if len(p.Install) == 0 && len(p.Build) > 0 && len(p.Remove) > 0 {
		c.add(Warning, 26, c.line("remove"), "there is remove but no install: build must not write to the prefix")
	}
}

func (c *checker) sources() {
	p := c.p
	if u, err := opam.ParseURL(p.DevRepo); p.DevRepo != "" && err != nil {
		c.add(Warning, 42, c.line("dev-repo"), "in dev-repo: %v", err)
	} else if p.DevRepo != "" && !namesVersionControl(p.DevRepo, u) {
		c.add(Error, 42, c.line("dev-repo"), `dev-repo must name its version control, as in "git+https://…"`)
	}
	if p.Source != nil {
		if p.DevRepo == "" {
			c.add(Warning, 37, 0, "the field dev-repo is missing")
		}
		c.source(*p.Source, c.line("url"), 71)
	}
	for _, extra := range p.ExtraSources {
		at := slices.IndexFunc(c.file.Fields, func(f opam.Field) bool { return f.Name == "extra-source" && f.Label == extra.Path })
		c.source(extra.Source, c.file.Fields[at].Pos.Line, 72)
		c.inTree(extra.Path, c.file.Fields[at].Pos.Line)
	}
	for _, name := range p.Substs {
		c.inTree(name, c.line("substs"))
	}
	for _, patch := range p.Patches {
		c.inTree(patch.Text, c.line("patches"))
	}
}

// namesVersionControl reports whether a URL's scheme says so. A final ".git" is not enough.
func namesVersionControl(text string, u opam.URL) bool {
	scheme, _, explicit := strings.Cut(text, "://")
	return u.IsVCS() && explicit && strings.HasPrefix(scheme, string(u.Backend))
}

// subpath checks that versions of opam which ignore x-subpath cannot choose the package.
func (c *checker) subpath() {
	if c.p.Subpath == "" || c.p.Source == nil {
		return
	}
	oldOpam := opam.Variables{"opam-version": opam.String("2.0.10")}.Env()
	if available, known := c.p.Available.Eval(oldOpam).Bool(); available || !known {
		c.add(Error, 63, c.line("x-subpath"), `opam 2.0 ignores x-subpath: add available: opam-version >= "2.1"`)
	}
}

func (c *checker) inTree(name string, line int) {
	if !filepath.IsLocal(name) {
		c.add(Error, 73, line, "%q lies outside the source tree", name)
	}
}

func (c *checker) source(s opam.Source, line, duplicateCode int) {
	for i, sum := range s.Checksums {
		if slices.ContainsFunc(s.Checksums[:i], func(other opam.Checksum) bool { return other.Algorithm == sum.Algorithm }) {
			c.add(Error, duplicateCode, line, "there are two %s checksums", sum.Algorithm)
		}
	}
	switch u, err := opam.ParseURL(s.URL); {
	case err != nil:
		c.add(Error, 3, line, "%v", err)
	case u.Backend == opam.Local && !filepath.IsAbs(u.Address):
		c.add(Error, 65, line, "the path %q is not absolute", u.Address)
	case u.IsVCS() && len(s.Checksums) > 0:
		c.add(Error, 67, line, "a repository has no checksum: name a commit after # instead")
	case u.Backend == opam.HTTP && len(s.Checksums) == 0:
		c.add(Warning, 59, line, "%s has no checksum", s.URL)
	}
}
