package search

import (
	"cmp"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/suggest"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/opamfile/bounds"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
)

// Info describes one version of a package. Formulas and filters are in opam's syntax.
type Info struct {
	Name        string         `json:"name"`
	Version     opam.Version   `json:"version"`
	Synopsis    string         `json:"synopsis"`
	Description string         `json:"description"`
	Repository  string         `json:"repository"`
	Versions    []opam.Version `json:"versions"`
	// Locked is the version in the project's lock, or empty.
	Locked    opam.Version `json:"locked"`
	License   []string     `json:"license"`
	Homepage  []string     `json:"homepage"`
	Doc       []string     `json:"doc"`
	Authors   []string     `json:"authors"`
	Flags     []string     `json:"flags"`
	Source    string       `json:"source"`
	Available string       `json:"available"`
	Depends   []string     `json:"depends"`
	Depopts   []string     `json:"depopts"`
	Conflicts []string     `json:"conflicts"`
	// Definition is the whole opam file.
	Definition *opam.Package `json:"-"`
}

// Info describes the newest version that a request such as "lwt<6" allows, preferring
// one that is not avoided. A pinned package is described from the lock.
func (c *Catalog) Info(argument string) (*Info, error) {
	request, err := bounds.ParseRequest(argument)
	if err != nil {
		return nil, fault.New(fault.Usage, "%w", err)
	}
	released, err := c.repos.Versions(request.Name)
	if err != nil {
		return nil, err
	}
	info := &Info{Name: request.Name, Versions: []opam.Version{}}
	var best *opam.Package
	for _, p := range released {
		info.Versions = append(info.Versions, p.Version)
		if request.Filter.Allows(p.Version) && (best == nil || best.Avoided() || !p.Avoided()) {
			best = p
		}
	}
	locked := c.locked(request.Name)
	if locked.Package != nil {
		info.Locked = locked.Version
	}
	switch {
	case locked.Package != nil && (locked.Pinned() || best == nil) && request.Filter.Allows(locked.Version):
		info.Definition, info.Repository = locked.Package, locked.Repository
	case len(released) == 0:
		return nil, fault.New(fault.NoSolution, "no repository has a package `%s`", request.Name).
			WithHint("%s", cmp.Or(suggest.Hint(request.Name, c.repos.Names()), "try `opamx search "+request.Name+"`"))
	case best == nil:
		return nil, fault.New(fault.NoSolution, "no version of `%s` is %s", request.Name, bounds.Text(request.Filter)).
			WithHint("`opamx info %s` lists its versions", request.Name)
	default:
		if info.Definition, info.Repository, err = c.repos.Definition(best.Name, best.Version); err != nil {
			return nil, err
		}
	}
	info.fill(info.Definition)
	return info, nil
}

func (c *Catalog) locked(name string) lock.Package {
	if c.project == nil {
		return lock.Package{}
	}
	l, err := lock.Read(filepath.Join(c.project.Root, lock.FileName))
	if err != nil {
		l = &lock.Lock{}
	}
	for _, p := range slices.Concat(locking.Members(c.project, l), l.Packages, l.Tools[name]) {
		if p.Name == name {
			return p
		}
	}
	return lock.Package{}
}

func (i *Info) fill(p *opam.Package) {
	list := func(items []string) []string { return append([]string{}, items...) }
	texts := func(formulas []*opam.Formula) []string {
		all := []string{}
		for _, f := range formulas {
			all = append(all, f.String())
		}
		return all
	}
	i.Version, i.Synopsis, i.Description = p.Version, p.Synopsis, strings.TrimSpace(p.Description)
	i.License, i.Homepage, i.Doc, i.Authors, i.Flags = list(p.License), list(p.Homepage), list(p.Doc), list(p.Authors), list(p.Flags)
	i.Depends, i.Depopts = texts(p.Depends.Conjuncts()), texts(slices.Collect(p.Depopts.Atoms()))
	i.Conflicts = texts(slices.Collect(p.Conflicts.Atoms()))
	if p.Source != nil {
		i.Source = p.Source.URL
	}
	if p.Available != nil {
		i.Available = p.Available.String()
	}
}

// Text lays the information out for lines of the given width.
func (i *Info) Text(style ui.Style, width int) string {
	const indent = 12
	var b strings.Builder
	b.WriteString(style.Bold(i.Name+" "+string(i.Version)) + "\n" + ui.Wrap(ui.Plain(i.Synopsis), width) + "\n\n")
	var versions []string
	for _, v := range slices.Backward(i.Versions) {
		versions = append(versions, string(v))
	}
	unquoted := func(lines ...string) string { return strings.ReplaceAll(strings.Join(lines, "\n"), `"`, "") }
	for _, field := range [][2]string{
		{"locked", string(i.Locked)}, {"versions", strings.Join(versions, " ")}, {"repository", i.Repository},
		{"license", strings.Join(i.License, " AND ")}, {"authors", strings.Join(i.Authors, ", ")},
		{"homepage", strings.Join(i.Homepage, "\n")}, {"doc", strings.Join(i.Doc, "\n")}, {"source", i.Source},
		{"flags", strings.Join(i.Flags, " ")}, {"available", unquoted(i.Available)},
		{"depends", unquoted(i.Depends...)}, {"optional", unquoted(i.Depopts...)}, {"conflicts", unquoted(i.Conflicts...)},
	} {
		if field[1] != "" {
			value := strings.ReplaceAll(ui.Wrap(ui.Plain(field[1]), width-indent), "\n", "\n"+strings.Repeat(" ", indent))
			b.WriteString(style.Dim(field[0]) + strings.Repeat(" ", indent-len(field[0])) + value + "\n")
		}
	}
	if i.Description != "" {
		b.WriteString("\n" + ui.Wrap(ui.Plain(i.Description), width) + "\n")
	}
	return b.String()
}
