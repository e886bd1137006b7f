// Package ocamlformat reads which version of ocamlformat a project demands. The formatter
// refuses to run at any other.
package ocamlformat

import (
	"path/filepath"
	"strings"

	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/internal/opamfile/bounds"
	"github.com/opamx/opamx/opam"
)

// The formatter's package, and its settings file.
const (
	Package  = "ocamlformat"
	FileName = ".ocamlformat"
)

// Version returns the version that the settings file in dir demands, or "" if it demands
// none or cannot be read.
func Version(dir string) opam.Version {
	data, err := textfile.Read(filepath.Join(dir, FileName), limits.DefinitionBytes)
	if err != nil {
		return ""
	}
	return parse(string(textfile.Decode(data)))
}

func parse(text string) opam.Version {
	settings := map[string]string{}
	for line := range strings.Lines(text) {
		line, _, _ = strings.Cut(line, "#")
		key, value, _ := strings.Cut(line, "=")
		settings[strings.TrimSpace(key)] = strings.Trim(strings.TrimSpace(value), `"`)
	}
	version := settings["version"]
	if settings["version-check"] == "false" || !bounds.IsNumbered(version) || opam.Version(version).Check() != nil {
		return ""
	}
	return opam.Version(version)
}
