package switchdir

import (
	"crypto/md5"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/opamx/opamx/internal/host/platform"
	"github.com/opamx/opamx/opam"
)

// DefinitionPath returns the place of the package's opam file, relative to _opam.
func (p *Package) DefinitionPath() string { return opamDir + "/packages/" + p.ID() + "/opam" }

func (p *Package) changesPath() string { return opamDir + "/install/" + p.Name + ".changes" }
func (p *Package) configPath() string  { return opamDir + "/config/" + p.Name + ".config" }
func (p *Package) overlayPath() string { return opamDir + "/overlay/" + p.Name + "/opam" }

// Places lists what must go from the bookkeeping when the package does.
func (p *Package) Places() []string {
	return []string{p.RecordPath(), path.Dir(p.DefinitionPath()), p.changesPath(), p.configPath(), path.Dir(p.overlayPath())}
}

// Documents returns the package's record and what opam reads about it. Its files must be
// in the switch in dir.
func (p *Package) Documents(dir string) ([]Document, error) {
	files, err := p.Files()
	if err != nil {
		return nil, err
	}
	changes := []byte("opam-version: \"2.0\"\nadded: [\n")
	standard := Folders()
	for _, f := range files {
		if !f.Mode.IsDir() || !slices.Contains(standard, f.Path) {
			changes = fmt.Appendf(changes, "  %s {%s}\n", opam.StringValue(f.Path), opam.StringValue(opamDigest(dir, f)))
		}
	}
	documents := []Document{{p.DefinitionPath(), []byte(p.Definition)}}
	if config := []byte(p.ConfigText); len(config) > 0 {
		documents = append(documents, Document{p.configPath(), config})
		changes = fmt.Appendf(changes, "  %s {\"F:%x\"}\n", opam.StringValue(p.configPath()), md5.Sum(config))
	}
	documents = append(documents, Document{p.changesPath(), append(changes, "]\n"...)})
	if p.Pinned() {
		documents = append(documents, Document{p.overlayPath(), []byte(p.Definition)})
	}
	return append(documents, p.record()), nil
}

// opamDigest is how opam tells that a file is unchanged: by its size and time, the latter
// printed as OCaml prints a float.
func opamDigest(dir string, f File) string {
	switch f.Mode.Type() {
	case fs.ModeDir:
		return "D"
	case fs.ModeSymlink:
		return "L:" + f.Link
	}
	var seconds float64
	if info, err := os.Lstat(filepath.Join(dir, Name, f.Path)); err == nil {
		seconds = float64(info.ModTime().Unix()) + float64(info.ModTime().Nanosecond())/1e9
	}
	modified := strconv.FormatFloat(seconds, 'g', 12, 64)
	if !strings.Contains(modified, ".") {
		modified += "."
	}
	return fmt.Sprintf("F:S%dT%s", f.Size, modified)
}

// OpamCaches lists the files in which opam remembers a switch, and which it makes anew when they are gone.
func OpamCaches() []string {
	return []string{opamDir + "/packages/cache", opamDir + "/environment", opamDir + "/reinstall"}
}

// Documents returns the files that describe the whole switch, to opamx and to an opam whose
// root is opamRoot.
func (s *Switch) Documents(opamRoot string) []Document {
	var installed, roots, compilers, pinned, invariant []string
	for _, p := range s.Packages {
		installed = append(installed, p.ID())
		if p.Direct || p.Member || p.Compiler {
			roots = append(roots, p.ID())
		}
		if p.Compiler {
			compilers, invariant = append(compilers, p.ID()), append(invariant, p.Name)
		}
		if p.Pinned() {
			pinned = append(pinned, p.ID())
		}
	}
	version := opam.Field{Name: "opam-version", Value: opam.StringValue("2.0")}
	state := opam.File{Fields: []opam.Field{
		version,
		{Name: "compiler", Value: opam.StringsValue(compilers)},
		{Name: "roots", Value: opam.StringsValue(roots)},
		{Name: "installed", Value: opam.StringsValue(installed)},
		{Name: "pinned", Value: opam.StringsValue(pinned)},
	}}

	variables := opam.Field{Name: "variables", Section: true}
	detected := platform.Host{}.Variables() // opam finds these for itself
	for _, name := range slices.Sorted(maps.Keys(s.Variables)) {
		if _, ok := detected[name]; !ok {
			variables.Fields = append(variables.Fields, opam.Field{Name: name, Value: s.Variables[name].Value()})
		}
	}
	config := opam.File{Fields: []opam.Field{
		version,
		{Name: "synopsis", Value: opam.StringValue("made by opamx")},
		{Name: "opam-root", Value: opam.StringValue(opamRoot)},
		{Name: "invariant", Value: opam.StringsValue(invariant)},
		variables,
	}}
	configText := config.String()
	if s.HasTools {
		configText += `setenv: PATH += "%{prefix}%/` + ToolsDir + `/bin"` + "\n"
	}
	return []Document{
		s.Header(),
		{opamDir + "/switch-state", []byte(state.String())},
		{opamDir + "/switch-config", []byte(configText)},
	}
}
