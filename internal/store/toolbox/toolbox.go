// Package toolbox knows _opam/.tools, where each of a project's tools has a switch of its own.
//
//	.tools/<folder>/_opam   a tool's switch
//	.tools/<name>.tool      a link to the folder of the tool of that name
//	.tools/bin/             the programs of the tools and of their companions
//	.tools/share/           the tools' Emacs and Vim files
//	.tools/format           the version of this layout
package toolbox

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/lock"
)

const (
	linkSuffix = ".tool"
	binName    = "bin"
	shareName  = "share"
	formatName = "format"
	// formatVersion 2 added companions, editors' files and the launchers of toplevels.
	formatVersion = 2
	// folderLength is short, since it counts against the length of a prefix.
	folderLength = 8
)

// Dir returns the toolbox of the project at root.
func Dir(root string) string { return filepath.Join(switchdir.Path(root), switchdir.ToolsDir) }

// Bin returns the folder that holds the programs of a project's tools.
func Bin(root string) string { return filepath.Join(Dir(root), binName) }

// SwitchDir returns the folder that holds, or would hold, a tool's switch.
func SwitchDir(root, name string) string {
	folder, ok := folderOf(root, name)
	if !ok {
		folder = fmt.Sprintf("%x", sha256.Sum256([]byte(name)))[:folderLength]
	}
	return filepath.Join(Dir(root), folder)
}

func folderOf(root, name string) (folder string, ok bool) {
	folder, _ = os.Readlink(filepath.Join(Dir(root), name+linkSuffix))
	return folder, len(folder) == folderLength && strings.Trim(folder, "0123456789abcdef") == ""
}

// folders returns the folder of each installed tool, by the tool's name.
func folders(root string) map[string]string {
	all := map[string]string{}
	entries, _ := os.ReadDir(Dir(root))
	for _, entry := range entries {
		name, isLink := strings.CutSuffix(entry.Name(), linkSuffix)
		if !isLink {
			continue
		}
		if folder, ok := folderOf(root, name); ok {
			all[name] = folder
		}
	}
	return all
}

// Switches returns the switch of each installed tool, by the tool's name.
func Switches(root string) map[string]*switchdir.Switch {
	switches := map[string]*switchdir.Switch{}
	for name, folder := range folders(root) {
		s, err := switchdir.Open(filepath.Join(Dir(root), folder))
		if err == nil && s.Package(name) != nil {
			switches[name] = s
		}
	}
	return switches
}

// Installed returns each installed tool's own package, by its name.
func Installed(root string) map[string][]lock.Package {
	tools := map[string][]lock.Package{}
	for name, s := range Switches(root) {
		if p, err := s.Package(name).Locked(); err == nil {
			tools[name] = []lock.Package{p}
		}
	}
	return tools
}

// Relink is [switchdir.Relink] for a project's switch and for those of its tools.
func Relink(root string, environ []string) error {
	if !switchdir.NeedsOuterLink(filepath.Join(Dir(root), strings.Repeat("0", folderLength))) {
		return nil
	}
	err := switchdir.Relink(root, environ)
	for _, folder := range folders(root) {
		err = errors.Join(err, switchdir.Relink(filepath.Join(Dir(root), folder), environ))
	}
	return err
}
