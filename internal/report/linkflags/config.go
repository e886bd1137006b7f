package linkflags

import (
	"errors"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/opam"
)

// sections returns a package's .config file, keeping only its library and syntax sections.
func (w *walker) sections(pkg string) (*opam.File, error) {
	path := filepath.Join(w.Prefix, ".opam-switch", "config", pkg+".config")
	data, err := textfile.Read(path, limits.DefinitionBytes)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	file, err := opam.Parse(path, data)
	if err != nil {
		return nil, err
	}
	file.Fields = slices.DeleteFunc(file.Fields, func(f opam.Field) bool {
		return !f.Section || f.Name != "library" && f.Name != "syntax"
	})
	return file, nil
}

// fromConfig returns nil if no section describes name. A bare package stands for all
// its libraries, and for its syntax extensions too when preprocessing.
func (w *walker) fromConfig(name string) (*unit, error) {
	pkg, label, isSection := strings.Cut(name, ".")
	if strings.Contains(pkg, "/") {
		return nil, nil
	}
	file, err := w.sections(pkg)
	if err != nil || len(file.Fields) == 0 {
		return nil, err
	}
	u := &unit{}
	for _, section := range file.Fields {
		if isSection && section.Label == label {
			return w.section(pkg, file, section)
		}
		if section.Name == "library" || w.Kind == Preprocess {
			u.parts = append(u.parts, pkg+"."+section.Label)
		}
	}
	if isSection {
		return nil, nil
	}
	return u, nil
}

func (w *walker) section(pkg string, file *opam.File, section opam.Field) (*unit, error) {
	body := &opam.File{Path: file.Path, Fields: section.Fields}
	u := &unit{requires: references(pkg, file, body.Field("requires"))}
	mode := "byte"
	if w.Native {
		mode = "asm"
	}
	fields := []string{"include", "link", mode + "link"}
	switch {
	case w.Kind == Include:
		fields = fields[:1]
	case w.Kind == Preprocess && section.Name == "syntax":
		u.parts, fields = references(pkg, file, body.Field("pp")), append(fields, mode+"pp")
	case w.Kind == Preprocess:
		u.parts, fields = references(pkg, file, body.Field("pp")), nil
	}
	for _, field := range fields {
		args, err := body.Strings(field)
		if err != nil {
			return nil, err
		}
		u.args = append(u.args, args...)
	}
	return u, nil
}

// references reads `"pkg"`, `"pkg" ("lib" …)` or `"pkg" {"lib" …}`. A bare name may also
// be another section of the same file.
func references(pkg string, file *opam.File, field *opam.Field) []string {
	if field == nil {
		return nil
	}
	var names []string
	for items := field.Value.Elements(); len(items) > 0; items = items[1:] {
		name, libraries := items[0].Options()
		if len(items) > 1 && items[1].Kind == opam.KindGroup {
			libraries, items = items[1].Items, items[1:]
		}
		for _, library := range libraries {
			names = append(names, name.Text+"."+library.Text)
		}
		switch {
		case len(libraries) > 0:
		case slices.ContainsFunc(file.Fields, func(f opam.Field) bool { return f.Label == name.Text }):
			names = append(names, pkg+"."+name.Text)
		default:
			names = append(names, name.Text)
		}
	}
	return names
}
