package lock

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/tomltext"
	"github.com/opamx/opamx/opam"
)

// Write saves the lock atomically.
func (l *Lock) Write(path string) error { return fsutil.SaveUserFile(path, l.Bytes()) }

// Bytes returns the lock's text. Equal locks give equal bytes, in whatever order
// their packages are listed.
func (l *Lock) Bytes() []byte {
	w := &writer{format: cmp.Or(l.Format, formatVersion)}
	w.Grow(1024 * (1 + len(l.Packages)))
	fmt.Fprintf(w, "version = %d\n# Written by opamx. Edit opamx.toml, then run `opamx lock`.\n", w.format)
	w.list("platforms", slices.Sorted(slices.Values(l.Platforms)))
	w.list("left-out-groups", slices.Sorted(slices.Values(l.LeftOutGroups)))
	w.WriteString("\n[request]\n")
	for _, key := range sortedKeys(l.Request) {
		w.line(key, tomltext.String(l.Request[key]))
	}
	if len(l.Members) > 0 {
		w.WriteString("\n[members]\n")
	}
	for _, name := range sortedKeys(l.Members) {
		w.text(name, string(l.Members[name]))
	}
	for _, r := range l.Repositories {
		w.WriteString("\n[[repository]]\n")
		w.text("name", r.Name)
		w.text("url", r.URL)
		w.text("revision", r.Revision)
		w.list("archive-mirrors", r.ArchiveMirrors)
	}
	w.solution("", l.Solution)
	for _, name := range sortedKeys(l.Environments) {
		w.WriteString("\n[[environment]]\n")
		w.text("name", name)
		w.list("left-out-groups", slices.Sorted(slices.Values(l.Environments[name].LeftOutGroups)))
		w.solution("environment.", l.Environments[name])
	}
	if w.format >= firstCheckedFormat {
		w.WriteString("\n" + endTable + "\n")
	}
	return w.Bytes()
}

// writer lays TOML out by hand, since the layout is what makes a diff readable.
type writer struct {
	bytes.Buffer
	format int
}

func (w *writer) line(key, value string) {
	w.WriteString(tomltext.Key(key) + " = ")
	w.WriteString(value)
	w.WriteByte('\n')
}

func (w *writer) text(key, value string) {
	if value != "" {
		w.line(key, tomltext.String(value))
	}
}

func (w *writer) flag(key string, set bool) {
	if set {
		w.line(key, "true")
	}
}

func (w *writer) list(key string, values []string) {
	if len(values) > 0 {
		w.line(key, tomltext.Strings(values))
	}
}

func (w *writer) solution(prefix string, s Solution) {
	w.packages(prefix+"package", s.Packages)
	for _, name := range sortedKeys(s.Tools) {
		w.WriteString("\n[[" + prefix + "tool]]\n")
		w.text("name", name)
		w.packages(prefix+"tool.package", s.Tools[name])
	}
}

func (w *writer) packages(table string, packages []Package) {
	for _, p := range slices.SortedStableFunc(slices.Values(packages), comparePackages) {
		w.WriteString("\n[[" + table + "]]\n")
		w.text("name", p.Name)
		w.text("version", string(p.Version))
		w.text("repository", p.Repository)
		w.text("pin", p.Pin)
		w.flag("member", p.Member)
		w.flag("direct", p.Direct)
		w.list("platforms", slices.Sorted(slices.Values(p.Platforms)))
		w.list("groups", slices.Sorted(slices.Values(p.Groups)))
		for _, platform := range sortedKeys(p.PlatformGroups) {
			w.WriteString("platform-groups.")
			w.line(platform, tomltext.Strings(slices.Sorted(slices.Values(p.PlatformGroups[platform]))))
		}
		w.recipe(table, recipeTable(Recipe(p.Package)))
	}
}

// recipeTable returns the keys of a package's table that come from its definition.
func recipeTable(p *opam.Package) filePackage {
	f := filePackage{Name: p.Name, Version: p.Version}
	if p.Source != nil {
		f.fileSource = sourceTable(*p.Source)
	}
	rest := *p
	rest.Name, rest.Version, rest.Source, rest.ExtraSources = "", "", nil, nil
	if file := rest.File(); len(file.Fields) > 1 {
		file.Fields = file.Fields[1:] // opam-version says nothing here
		f.Opam = file.String()
	}
	for _, extra := range p.ExtraSources {
		f.ExtraSources = append(f.ExtraSources, fileExtraSource{extra.Path, sourceTable(extra.Source)})
	}
	for _, file := range slices.SortedFunc(slices.Values(p.Files), func(a, b opam.Overlay) int { return strings.Compare(a.Path, b.Path) }) {
		overlay := fileOverlay{Path: file.Path, Executable: file.Executable}
		if text := string(file.Data); isPlainText(text) {
			overlay.Text = text
		} else {
			overlay.Base64 = base64.StdEncoding.EncodeToString(file.Data)
		}
		f.Files = append(f.Files, overlay)
	}
	return f
}

func sourceTable(s opam.Source) fileSource {
	f := fileSource{URL: s.URL, Mirrors: s.Mirrors}
	for _, sum := range s.Checksums {
		f.Checksums = append(f.Checksums, sum.String())
	}
	return f
}

func (w *writer) recipe(table string, f filePackage) {
	if w.format >= firstCheckedFormat {
		w.text("digest", f.digest())
	}
	w.source(f.fileSource)
	if f.Opam != "" {
		w.line("opam", block(f.Opam))
	}
	for _, extra := range f.ExtraSources {
		w.WriteString("[[" + table + ".extra-source]]\n")
		w.text("path", extra.Path)
		w.source(extra.fileSource)
	}
	for _, file := range f.Files {
		w.WriteString("[[" + table + ".file]]\n")
		w.text("path", file.Path)
		w.flag("executable", file.Executable)
		if file.Base64 == "" {
			w.line("text", block(file.Text))
		} else {
			w.text("base64", file.Base64)
		}
	}
}

func (w *writer) source(s fileSource) {
	w.text("url", s.URL)
	if len(s.Checksums) > 0 {
		w.WriteString("checksums = [\n")
		for _, sum := range s.Checksums {
			w.WriteString("  " + tomltext.String(sum) + ",\n")
		}
		w.WriteString("]\n")
	}
	w.list("mirrors", s.Mirrors)
}

// block writes text line by line where it can stand as it is. A line that git would
// take for a conflict marker may not.
func block(text string) string {
	if !isPlainText(text) || strings.Contains(text, "'''") || strings.HasSuffix(text, "'") || hasMarker(text) {
		return tomltext.String(text)
	}
	return "'''\n" + text + "'''"
}

func isPlainText(text string) bool {
	return utf8.ValidString(text) &&
		!strings.ContainsFunc(text, func(r rune) bool { return unicode.IsControl(r) && r != '\n' && r != '\t' })
}

func comparePackages(a, b Package) int {
	return cmp.Or(strings.Compare(a.Name, b.Name), a.Version.Compare(b.Version))
}

func sortedKeys[M ~map[string]V, V any](m M) []string { return slices.Sorted(maps.Keys(m)) }
