// Package switchdir knows what is where in a _opam: the records of its packages, the
// files by which opam reads it, and the variables that it defines.
//
//	_opam/.opamx/switch.json       the format's version, the prefix, the global variables
//	_opam/.opamx/packages/<name>   one record for each package
//	_opam/.opamx/journal/          exists while a sync changes the switch, or was killed doing so
//	_opam/.opam-switch/            the same facts in opam's formats
package switchdir

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/opamx/opamx/internal/base/dirname"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/store/journal"
	"github.com/opamx/opamx/internal/store/relocate"
)

// Name is that of a switch's folder.
const Name = dirname.Switch

// ToolsDir is the folder in a project's switch that holds the switches of its tools.
const ToolsDir = ".tools"

// Places inside a switch.
const (
	ownDir      = ".opamx"
	opamDir     = ".opam-switch"
	headerFile  = ownDir + "/switch.json"
	packagesDir = ownDir + "/packages"
	journalDir  = ownDir + "/journal"
)

// Path returns the switch's folder, given the folder that holds it.
func Path(dir string) string { return filepath.Join(dir, Name) }

// Journal returns the path that exists while the switch in dir is changing.
func Journal(dir string) string { return filepath.Join(dir, Name, journalDir) }

// Records returns the folder of the packages' records, which is modified whenever one is installed or removed.
func Records(dir string) string { return filepath.Join(dir, Name, packagesDir) }

// Site returns the part of the switch in dir that a sync changes whole or not at all.
func Site(dir string) journal.Site {
	return journal.Site{Dir: Path(dir), Home: journalDir, UnlistedInFormat1: func(rel string) bool {
		if strings.HasPrefix(rel, ownDir+"/") {
			return rel != headerFile && !strings.HasPrefix(rel, packagesDir)
		}
		return isOpamxExtra(rel)
	}}
}

// isOpamxExtra reports whether rel is what another part of opamx keeps at the top of a switch.
func isOpamxExtra(rel string) bool {
	return rel == ToolsDir || rel == ".gitignore" || rel == "activate" || strings.HasPrefix(rel, "activate.") && !strings.Contains(rel, "/")
}

// Reserved reports whether rel is, or lies in, a place that no package may install to.
func Reserved(rel string) bool {
	top, _, _ := strings.Cut(rel, "/")
	return top == ownDir || top == opamDir || isOpamxExtra(top) || relocate.IsLink(top)
}

// Private lists the reserved folders of the switch in dir.
func Private(dir string) []string {
	return []string{filepath.Join(dir, Name, ownDir), filepath.Join(dir, Name, opamDir), filepath.Join(dir, Name, ToolsDir)}
}

// Folders lists those that every switch has, parents first.
func Folders() []string {
	folders := []string{"bin", "doc", "etc", "lib", "lib/stublibs", "lib/toplevel", "man", "man/man1M", "sbin", "share"}
	for section := '1'; section <= '9'; section++ {
		folders = append(folders, "man/man"+string(section))
	}
	return folders
}

// Foreign returns the top entries of a _opam that opamx did not make, and whether opam made it.
func Foreign(dir string) (entries []string, opams bool) {
	if fsutil.Exists(filepath.Join(dir, Name, headerFile)) {
		return nil, false
	}
	all, _ := os.ReadDir(Path(dir))
	for _, entry := range all {
		name := entry.Name()
		if name != ownDir && !isOpamxExtra(name) && name != ".DS_Store" {
			entries = append(entries, name)
			opams = opams || name == opamDir
		}
	}
	return entries, opams
}

// Links returns the names of the padding links in the switch.
func Links(dir string) []string {
	var names []string
	entries, _ := os.ReadDir(Path(dir))
	for _, entry := range entries {
		if entry.Type() == fs.ModeSymlink && relocate.IsLink(entry.Name()) {
			names = append(names, entry.Name())
		}
	}
	return names
}
