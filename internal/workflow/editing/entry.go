package editing

import (
	"cmp"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/tomldoc"
	"github.com/opamx/opamx/internal/base/tomltext"
	"github.com/opamx/opamx/internal/opamfile/bounds"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

// Table names a table of packages. The zero Table is [dependencies].
type Table struct {
	Group string
	Tools bool
}

func (t Table) keys(name ...string) []string {
	switch {
	case t.Tools:
		return append([]string{"tools"}, name...)
	case t.Group != "":
		return append([]string{"groups", t.Group}, name...)
	}
	return append([]string{"dependencies"}, name...)
}

func (t Table) String() string { return "[" + strings.Join(t.keys(), ".") + "]" }

// note is the comment above a table that opamx had to make. It marks the table as one to
// remove with its last entry, so its text must not change between releases.
func (t Table) note() string {
	switch {
	case t.Tools:
		return "Programs for the project's PATH, each solved apart from it."
	case t.Group != "":
		return "Packages of the group " + tomltext.Key(t.Group) + "."
	}
	return "Packages that the project needs."
}

func (t Table) has(m *project.Manifest, name string) bool {
	list := m.Dependencies
	if t.Tools {
		list = m.Tools
	} else if t.Group != "" {
		list = m.Groups[t.Group]
	}
	return slices.ContainsFunc(list, func(d project.Dependency) bool { return d.Name == name })
}

// fitsMember reports whether a member's own dependencies can say what t says.
func (t Table) fitsMember() bool {
	return !t.Tools && (t.Group == "" || slices.Contains(locking.MemberGroups(), t.Group))
}

// Source is where a package comes from, in the manifest's terms. The zero Source is the repositories.
type Source struct{ Git, Rev, Path, URL, Subpath string }

// sourceOf takes a URL in opam's notation apart.
func sourceOf(url string) Source {
	switch u, _ := opam.ParseURL(url); u.Backend {
	case opam.Git:
		return Source{Git: u.Address, Rev: u.Ref}
	case opam.Local:
		return Source{Path: u.Address}
	}
	return Source{URL: url}
}

func (s Source) pairs() (pairs []tomldoc.Pair) {
	for _, p := range [][2]string{{"git", s.Git}, {"rev", s.Rev}, {"path", s.Path}, {"url", s.URL}, {"subpath", s.Subpath}} {
		if p[1] != "" {
			pairs = append(pairs, tomldoc.Pair{Key: p[0], Value: tomltext.String(p[1])})
		}
	}
	return pairs
}

// fromRoot makes a relative path from the command line start at the manifest.
func fromRoot(root, location string) string {
	first, _, _ := strings.Cut(location, "/")
	if location == "" || first == "" || first[0] == '~' || strings.Contains(first, ":") {
		return location
	}
	wd, _ := os.Getwd()
	if physical, err := filepath.EvalSymlinks(wd); err == nil {
		wd = physical
	}
	rel, err := filepath.Rel(root, filepath.Join(wd, location))
	if err != nil || wd == root {
		return location
	}
	return rel
}

// entry is a package to write into a table.
type entry struct {
	table Table
	name  string
	// version is the text of the bounds. If it is empty, or source is zero, an existing entry keeps its own.
	version string
	source  Source
}

// isBare reports whether e gives neither bounds nor a source.
func (e entry) isBare() bool { return e.version == "" && e.source == Source{} }

func (e entry) String() string {
	text := e.name
	if e.version != "" && e.version != bounds.Any {
		text += " " + e.version
	}
	if from := cmp.Or(e.source.Git, e.source.Path, e.source.URL); from != "" {
		text += " from " + strings.TrimSuffix(from+"#"+e.source.Rev, "#")
	}
	if e.source.Subpath != "" {
		text += " in " + e.source.Subpath
	}
	return text
}

// write is the step that sets e. An existing entry keeps the fields that e does not set.
func (e entry) write(doc *tomldoc.Document) error {
	keys := e.table.keys(e.name)
	pairs := e.source.pairs()
	version := e.version
	old := doc.Root.Get(keys...)
	if old != nil {
		version = cmp.Or(version, old.Text)
	}
	if old != nil && old.Kind == tomldoc.Table {
		return e.updateTable(doc, keys)
	}
	if pairs == nil {
		return doc.Set(keys, tomltext.String(cmp.Or(version, bounds.Any)), e.table.note())
	}
	if version != "" && version != bounds.Any {
		pairs = slices.Insert(pairs, 0, tomldoc.Pair{Key: "version", Value: tomltext.String(version)})
	}
	return doc.Set(keys, tomldoc.Inline(pairs), e.table.note())
}

func (e entry) updateTable(doc *tomldoc.Document, keys []string) error {
	pairs := e.source.pairs()
	var obsolete []string
	if pairs != nil {
		obsolete = []string{"git", "rev", "path", "url", "subpath"}
	}
	if e.version != "" {
		pairs = append(pairs, tomldoc.Pair{Key: "version", Value: tomltext.String(e.version)})
	}
	return setFields(doc, keys, pairs, obsolete)
}

// setFields sets pairs in the table at keys, then deletes its other keys that are obsolete.
func setFields(doc *tomldoc.Document, keys []string, pairs []tomldoc.Pair, obsolete []string) error {
	for _, p := range pairs {
		if err := doc.Set(append(slices.Clip(keys), p.Key), p.Value, ""); err != nil {
			return err
		}
		obsolete = slices.DeleteFunc(obsolete, func(key string) bool { return key == p.Key })
	}
	for _, key := range obsolete {
		if err := doc.Delete(append(slices.Clip(keys), key), ""); err != nil {
			return err
		}
	}
	return nil
}

// removal returns the step that removes a package from t. A group that other keys name is left empty, not deleted.
func (t Table) removal(name string) step {
	return func(doc *tomldoc.Document) error {
		if !t.isReferenced(doc) {
			return doc.Delete(t.keys(name), t.note())
		}
		if err := doc.Delete(t.keys(name), ""); err != nil || doc.Root.Get(t.keys()...) != nil {
			return err
		}
		return doc.Set(t.keys(), "{}", "")
	}
}

// isReferenced reports whether t is a group that default-groups or an environment names, and
// that would not exist without its table.
func (t Table) isReferenced(doc *tomldoc.Document) bool {
	lists := []*tomldoc.Node{doc.Root.Get("project", "default-groups")}
	if environments := doc.Root.Get("environments"); environments != nil {
		for _, e := range environments.Items {
			lists = append(lists, e.Get("groups"))
		}
	}
	return !slices.Contains(locking.MemberGroups(), t.Group) && slices.ContainsFunc(lists, func(list *tomldoc.Node) bool {
		return list != nil && slices.ContainsFunc(list.Items, func(n *tomldoc.Node) bool { return n.Text == t.Group })
	})
}
