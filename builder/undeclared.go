package builder

import (
	"os"
	"path"
	"regexp"
	"strings"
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
				if record != nil && !j.node.needs(j.target.byName[record.Name]) {
					return name, record.ID()
				}
			}
		}
	}
	return "", ""
}
