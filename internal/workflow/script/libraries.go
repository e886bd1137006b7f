package script

import (
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/internal/opamfile/findlib"
	"github.com/opamx/opamx/internal/store/switchdir"
)

// libraries are those that a script is compiled with. A header names packages, and each may have many
// libraries, not all of which can be linked together. So a script gets each package's main library, its
// preprocessors, and those of its other libraries of which the source mentions a module.
type libraries struct {
	linked, rewriters []string
	// mentioned holds the source's capitalised words, with a small first letter as in the names of files.
	mentioned map[string]bool
}

func findLibraries(installed *switchdir.Switch, source []byte) (*libraries, error) {
	found := &libraries{mentioned: modulesMentioned(source)}
	for _, p := range installed.Packages {
		if !p.Direct || p.Compiler || p.Name == dune {
			continue
		}
		files, err := p.Files()
		if err != nil {
			return nil, err
		}
		for _, file := range files {
			if isMeta, _ := path.Match("lib/*/META", file.Path); !isMeta {
				continue
			}
			if err := found.addMeta(filepath.Join(switchdir.Path(installed.Dir), file.Path)); err != nil {
				return nil, err
			}
		}
	}
	// The compiler's own, by their modules.
	for _, own := range [][2]string{{"unix", "unix"}, {"str", "str"}, {"thread", "threads.posix"}, {"dynlink", "dynlink"}} {
		if found.mentioned[own[0]] {
			found.linked = append(found.linked, own[1])
		}
	}
	return found, nil
}

func modulesMentioned(source []byte) map[string]bool {
	words := strings.FieldsFunc(string(source), func(r rune) bool { return r != '_' && !unicode.IsLetter(r) && !unicode.IsDigit(r) })
	mentioned := map[string]bool{}
	for _, word := range words {
		if 'A' <= word[0] && word[0] <= 'Z' {
			mentioned[fileStem(word)] = true
		}
	}
	return mentioned
}

// fileStem returns a module's name with a small first letter.
func fileStem(module string) string {
	if module == "" {
		return ""
	}
	return strings.ToLower(module[:1]) + module[1:]
}

func (l *libraries) addMeta(file string) error {
	data, err := textfile.Read(file, limits.DefinitionBytes)
	if err != nil {
		return err
	}
	meta, err := findlib.Parse(file, string(textfile.Decode(data)))
	if err != nil {
		return err
	}
	dir := filepath.Dir(file)
	l.add(filepath.Base(dir), meta, dir)
	return nil
}

// add considers a findlib package and those below it. parent is the folder that its own starts from.
func (l *libraries) add(name string, meta *findlib.Package, parent string) {
	dir := filepath.Join(parent, meta.Get("directory", nil))
	if witnesses := meta.List("exists_if", nil); len(witnesses) > 0 && !fsutil.Exists(filepath.Join(dir, witnesses[0])) {
		return
	}
	isMain := !strings.Contains(name, ".")
	archives := meta.List("archive", []string{"native"})
	switch {
	case !slices.Equal(archives, meta.List("archive", []string{"native", "ppx_driver"})):
		l.rewriters = append(l.rewriters, name)
	case isMain && len(archives) > 0, l.mentionsAny(archives), (isMain || dir != parent) && l.mentionsAny(interfacesIn(dir)):
		l.linked = append(l.linked, name)
	}
	for _, child := range slices.Sorted(maps.Keys(meta.Children)) {
		l.add(name+"."+child, meta.Children[child], dir)
	}
}

// mentionsAny reports whether the source mentions the module that one of the files is named after.
func (l *libraries) mentionsAny(files []string) bool {
	return slices.ContainsFunc(files, func(file string) bool { return l.mentioned[fileStem(strings.TrimSuffix(file, path.Ext(file)))] })
}

func interfacesIn(dir string) (names []string) {
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		if path.Ext(entry.Name()) == ".cmi" {
			names = append(names, entry.Name())
		}
	}
	return names
}
