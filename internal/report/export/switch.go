package export

import (
	"encoding/base64"
	"slices"

	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
)

// Switch returns a file for `opam switch import`. It holds the definitions of pins
// or, since [overrides] may have changed any, of all packages if there are some.
func (s subject) Switch() []byte {
	var compilers, roots, installed, pinned []string
	var definitions []opam.Field
	var files []opam.Value
	for _, p := range s.selected() {
		installed = append(installed, p.ID())
		if p.HasFlag("compiler") {
			compilers = append(compilers, p.ID())
		}
		if p.Direct || p.HasFlag("compiler") {
			roots = append(roots, p.ID())
		}
		if p.Pinned() {
			pinned = append(pinned, p.ID())
		} else if len(s.Project.Manifest.Overrides) == 0 {
			continue
		}
		definitions = append(definitions, s.definition(p))
		files = append(files, inlineFiles(p)...)
	}
	file := opam.File{Fields: []opam.Field{{Name: "opam-version", Value: opam.StringValue("2.0")}}}
	for _, list := range []opam.Field{
		{Name: "compiler", Value: opam.StringsValue(compilers)},
		{Name: "roots", Value: opam.StringsValue(roots)},
		{Name: "installed", Value: opam.StringsValue(installed)},
		{Name: "pinned", Value: opam.StringsValue(pinned)},
		{Name: "extra-files", Value: opam.ListValue(files...)},
	} {
		if len(list.Value.Items) > 0 {
			file.Fields = append(file.Fields, list)
		}
	}
	file.Fields = append(file.Fields, definitions...)
	return []byte(file.String())
}

func (s subject) definition(p lock.Package) opam.Field {
	definition := *p.Package
	definition.Name = ""
	if p.Source != nil {
		definition.Source = &opam.Source{URL: s.located(p.Source.URL), Checksums: p.Source.Checksums, Mirrors: p.Source.Mirrors}
	}
	return opam.Field{Name: "package", Section: true, Label: p.Name, Fields: definition.File().Fields}
}

// inlineFiles returns the checksum and content of each of p's files/. The content is padded,
// without which Debian's opam 2.1 cannot read it.
func inlineFiles(p lock.Package) (rows []opam.Value) {
	for _, listed := range p.ExtraFiles {
		if i := slices.IndexFunc(p.Files, func(f opam.Overlay) bool { return f.Path == listed.Path }); i >= 0 {
			rows = append(rows, opam.StringsValue([]string{listed.Checksum.String(), base64.StdEncoding.EncodeToString(p.Files[i].Data)}))
		}
	}
	return rows
}
