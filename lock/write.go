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
	w := &writer{}
	w.Grow(1024 * (1 + len(l.Packages)))
	fmt.Fprintf(w, "version = %d\n# Written by opamx. Edit opamx.toml, then run `opamx lock`.\n", formatVersion)
	w.list("platforms", slices.Sorted(slices.Values(l.Platforms)))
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
		w.solution("environment.", l.Environments[name])
	}
	return w.Bytes()
}

// writer lays TOML out by hand, since the layout is what makes a diff readable.
type writer struct{ bytes.Buffer }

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
		w.definition(table, Recipe(p.Package))
	}
}

func (w *writer) definition(table string, p *opam.Package) {
	if p.Source != nil {
		w.source(*p.Source)
	}
	rest := *p
	rest.Name, rest.Version, rest.Source, rest.ExtraSources = "", "", nil, nil
	if file := rest.File(); len(file.Fields) > 1 {
		file.Fields = file.Fields[1:] // opam-version says nothing here
		w.line("opam", block(file.String()))
	}
	for _, extra := range p.ExtraSources {
		w.WriteString("[[" + table + ".extra-source]]\n")
		w.text("path", extra.Path)
		w.source(extra.Source)
	}
	for _, file := range slices.SortedFunc(slices.Values(p.Files), func(a, b opam.Overlay) int { return strings.Compare(a.Path, b.Path) }) {
		w.WriteString("[[" + table + ".file]]\n")
		w.text("path", file.Path)
		w.flag("executable", file.Executable)
		if text := string(file.Data); isPlainText(text) {
			w.line("text", block(text))
		} else {
			w.text("base64", base64.StdEncoding.EncodeToString(file.Data))
		}
	}
}

func (w *writer) source(s opam.Source) {
	w.text("url", s.URL)
	if len(s.Checksums) > 0 {
		w.WriteString("checksums = [\n")
		for _, sum := range s.Checksums {
			w.WriteString("  " + tomltext.String(sum.String()) + ",\n")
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
