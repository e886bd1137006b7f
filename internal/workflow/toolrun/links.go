package toolrun

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/store/toolbox"
)

// binDir returns the folder into which programs are linked.
func binDir() string {
	if dir := os.Getenv("XDG_BIN_HOME"); filepath.IsAbs(dir) {
		return filepath.Clean(dir)
	}
	return fsutil.Locate("/", "~/.local/bin")
}

func isOnPath(dir string) bool {
	return slices.ContainsFunc(filepath.SplitList(os.Getenv("PATH")), func(entry string) bool {
		return filepath.Clean(entry) == dir || sameFolder(entry, dir)
	})
}

// isLinkOf reports whether path is a link that opamx made for the tool at root.
func isLinkOf(root, path string) bool {
	target, _ := os.Readlink(path)
	return target == filepath.Join(toolbox.Bin(root), filepath.Base(path))
}

// linksOf returns the paths of the links in bin that belong to the tool at root.
func linksOf(root, bin string) []string {
	links := []string{}
	entries, _ := os.ReadDir(bin)
	for _, entry := range entries {
		if path := filepath.Join(bin, entry.Name()); entry.Type() == fs.ModeSymlink && isLinkOf(root, path) {
			links = append(links, path)
		}
	}
	return links
}

// addLinks makes the links that programs lack, and replaces no file. It returns those that it made, even if it fails.
func addLinks(root, bin string, programs []string) (made []string, err error) {
	if err := os.MkdirAll(bin, 0o755); err != nil {
		return nil, err
	}
	for _, name := range programs {
		path := filepath.Join(bin, name)
		if isLinkOf(root, path) {
			continue
		}
		err := os.Symlink(filepath.Join(toolbox.Bin(root), name), path)
		if errors.Is(err, fs.ErrExist) {
			return made, takenError(path)
		} else if err != nil {
			return made, err
		}
		made = append(made, path)
	}
	return made, nil
}

func takenError(path string) error {
	const alternative = "or link just one other program with --program"
	target, _ := os.Readlink(path)
	if rest, ours := strings.CutPrefix(target, installDir()+"/"); ours {
		owner, _, _ := strings.Cut(rest, "/")
		return fault.New(fault.Other, "%s belongs to the tool `%s`", path, owner).WithHint("run `opamx tool uninstall %s`, %s", owner, alternative)
	}
	return fault.New(fault.Other, "%s exists, and is not opamx's", path).WithHint("move it away, %s", alternative)
}

func removeAll(paths []string) error {
	for _, path := range paths {
		if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}
