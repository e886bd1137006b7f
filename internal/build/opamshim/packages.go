package opamshim

import (
	"cmp"
	"path"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/store/switchdir"
)

// field returns what `opam list --columns` and `opam show --field` print of a package.
func field(p *switchdir.Package, name string) (string, error) {
	switch name {
	case "name":
		return p.Name, nil
	case "package":
		return p.ID(), nil
	case "version", "installed-version":
		return string(p.Version), nil
	case "synopsis":
		locked, err := p.Locked()
		if err != nil {
			return "", err
		}
		return locked.Synopsis, nil
	}
	return "", unavailable("the field " + name)
}

// matching returns the installed packages that match any of the patterns, or all if there are none.
func (a *answerer) matching(patterns ...string) []*switchdir.Package {
	return slices.DeleteFunc(slices.Clone(a.Packages), func(p *switchdir.Package) bool {
		return len(patterns) > 0 && !slices.ContainsFunc(patterns, func(pattern string) bool {
			byName, _ := path.Match(pattern, p.Name)
			byID, _ := path.Match(pattern, p.ID())
			return byName || byID && strings.Contains(pattern, ".")
		})
	})
}

func (a *answerer) list() error {
	for _, pattern := range a.words {
		// opam would go on to its repositories, which a build does not have.
		if !a.has("-i", "--installed") && len(a.matching(pattern)) == 0 {
			return unavailable("listing packages that are not installed")
		}
	}
	packages := a.matching(a.words...)
	if a.has("--check", "--silent") {
		if len(packages) == 0 {
			return fault.New(fault.Other, "opam: no such package is installed")
		}
		return nil
	}
	columns, lines := "name,installed-version,synopsis", []string{"# Packages matching: installed", "# Name # Installed # Synopsis"}
	if a.has("-s", "--short") {
		columns, lines = "name", nil
	}
	for _, p := range packages {
		var cells []string
		for column := range strings.SplitSeq(cmp.Or(a.options["--columns"], columns), ",") {
			cell, err := field(p, column)
			if err != nil {
				return err
			}
			cells = append(cells, cell)
		}
		lines = append(lines, strings.TrimSpace(strings.Join(cells, cmp.Or(a.options["--separator"], " "))))
	}
	return a.println(lines...)
}

func (a *answerer) show() error {
	if len(a.words) == 0 {
		return unavailable("`opam show` without a package")
	}
	fields := strings.Split(cmp.Or(a.options["--field"], a.options["-f"], "name,version,synopsis"), ",")
	var lines []string
	for _, word := range a.words {
		name, _, _ := strings.Cut(word, ".")
		p := a.Package(name)
		if p == nil || word != name && word != p.ID() {
			return fault.New(notFound, "opam: %s is not installed", word)
		}
		for _, name := range fields {
			line, err := field(p, name)
			if err != nil {
				return err
			}
			if len(fields) > 1 {
				line = name + " " + line
			}
			lines = append(lines, line)
		}
	}
	return a.println(lines...)
}
