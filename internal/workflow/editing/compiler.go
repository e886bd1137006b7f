package editing

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/opamx/opamx/internal/base/tomldoc"
	"github.com/opamx/opamx/internal/base/tomltext"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/opamfile/bounds"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/opam"
)

const (
	baseCompiler    = "ocaml-base-compiler"
	variantCompiler = "ocaml-variants"
	systemCompiler  = "ocaml-system"
	optionPrefix    = "ocaml-option-"
	system          = "system"
)

// compiler is the manifest's compiler line.
type compiler struct {
	pkg, version string
	// options replace the manifest's, unless nil.
	options []string
}

// compilerOf reads a compiler from the command line: as the manifest or opam names it.
func compilerOf(text string) compiler {
	switch name, version, _ := strings.Cut(text, "."); {
	case name == systemCompiler:
		return compiler{version: system}
	case version != "" && (name == baseCompiler || name == "ocaml"):
		return compiler{version: version}
	case version != "" && opam.CheckName(name) == nil && !bounds.IsNumbered(name):
		return compiler{pkg: name, version: version}
	}
	return compiler{version: text}
}

// compilerIn returns the compiler of a set of packages, if it has one.
func compilerIn(versions map[string]opam.Version) (compiler, bool) {
	options := []string{}
	for name := range versions {
		if option, ok := strings.CutPrefix(name, optionPrefix); ok {
			options = append(options, option)
		}
	}
	slices.Sort(options)
	variant := string(versions[variantCompiler])
	switch release, plain := strings.CutSuffix(variant, "+options"); {
	case versions[systemCompiler] != "":
		return compiler{version: system}, true
	case plain && len(options) > 0:
		return compiler{version: release, options: options}, true
	case variant != "":
		return compiler{variantCompiler, variant, options}, true
	}
	return compiler{version: string(versions[baseCompiler]), options: []string{}}, versions[baseCompiler] != ""
}

func (c compiler) String() string {
	text := strings.TrimSpace(c.pkg + " " + c.version)
	if len(c.options) > 0 {
		text += " with " + strings.Join(c.options, ", ")
	}
	return text
}

// series returns the bounds that a version such as "5" or "5.3" stands for, else "".
func (c compiler) series() string {
	parts := strings.Split(c.version, ".")
	last := parts[len(parts)-1]
	n, err := strconv.Atoi(last)
	if c.pkg != "" || err != nil || len(parts) > 2 || !bounds.IsNumbered(c.version) {
		return ""
	}
	return fmt.Sprintf(">= %s, < %s%0*d", c.version, strings.TrimSuffix(c.version, last), len(last), n+1)
}

// write is the step that sets c. The manifest's options stay if c sets none and can have them.
func (c compiler) write(doc *tomldoc.Document) error {
	keys := []string{"project", "compiler"}
	pairs := []tomldoc.Pair{{Key: "version", Value: tomltext.String(c.version)}}
	if c.pkg != "" {
		pairs = slices.Insert(pairs, 0, tomldoc.Pair{Key: "package", Value: tomltext.String(c.pkg)})
	}
	if len(c.options) > 0 {
		pairs = append(pairs, tomldoc.Pair{Key: "options", Value: tomltext.Strings(c.options)})
	}
	switch {
	case doc.Root.Get("project", "compiler", "options") != nil && c.options == nil && c.version != system:
		return setFields(doc, keys, pairs, []string{"package"})
	case len(pairs) == 1:
		return doc.Set(keys, pairs[0].Value, "")
	}
	return doc.Set(keys, tomldoc.Inline(pairs), "")
}

// UseCompiler sets the project's compiler. "5.3" stands for the newest release of that series.
func UseCompiler(ctx context.Context, s *session.Session, root, version string, options []string, o Options) (*Result, error) {
	c := compilerOf(version)
	c.options = options
	return change(ctx, s, root, "use the compiler "+version, o, func(d *draft) error {
		if series, err := bounds.Parse(c.series()); err == nil {
			repositories, err := locking.Repositories(ctx, s, d.project, false)
			if err != nil {
				return err
			}
			releases, err := repositories.Versions(baseCompiler)
			if err != nil {
				return err
			}
			c.version = newestIn(releases, series, c.version)
		}
		d.did(set, "the compiler to %s", c)
		return d.apply(c.write)
	})
}

// newestIn returns the newest stable release that series allows, unless a release has exactly the asked version.
func newestIn(releases []*opam.Package, series *opam.Filter, asked string) string {
	newest := asked
	for _, p := range releases {
		if string(p.Version) == asked {
			return asked
		}
		if series.Allows(p.Version) && isStable(p) {
			newest = string(p.Version)
		}
	}
	return newest
}
