package builder

import (
	"os"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/store/switchdir"
)

// undeclaredLibrary returns a library that the installed paths require, although it belongs to a
// package that happened to be in the switch and is no dependency. Such a build would not work in
// a project without that package, so it is not shared.
func (j *job) undeclaredLibrary(paths []string) (library, owner string) {
	var requires *regexp.Regexp
	for _, rel := range paths {
		if path.Base(rel) != "META" || !strings.HasPrefix(rel, "lib/") {
			continue
		}
		if requires == nil {
			requires = regexp.MustCompile(`(?m)^[^#\n]*\brequires\s*(?:\([^)]*\))?\s*\+?=\s*"([^"]*)"`)
		}
		meta, _ := os.ReadFile(j.site.onDisk(rel)) // storing the build reports a file that cannot be read
		for _, match := range requires.FindAllSubmatch(meta, -1) {
			for name := range strings.FieldsSeq(strings.ReplaceAll(string(match[1]), ",", " ")) {
				top, _, _ := strings.Cut(name, ".")
				record := j.site.files.owners["lib/"+top+"/META"]
				if record != nil && !j.node.needs(j.target.byName[record.Name]) && hasCode(record, top) {
					return name, record.ID()
				}
			}
		}
	}
	return "", ""
}

// hasCode reports whether a package installs more of a library than its META. If not, it only
// describes one that comes with the compiler, as ocamlfind does for unix before OCaml 5.
func hasCode(owner *switchdir.Package, library string) bool {
	files, _ := owner.Files() // read when it became an owner
	return slices.ContainsFunc(files, func(f switchdir.File) bool {
		return strings.HasPrefix(f.Path, "lib/"+library+"/") && path.Base(f.Path) != "META"
	})
}
