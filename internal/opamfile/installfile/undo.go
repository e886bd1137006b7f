package installfile

import (
	"os"
	"path"
	"slices"

	"github.com/opamx/opamx/opam"
)

// Undo removes what Apply installs, then the folders that this leaves empty, except the
// prefix's standard ones. Files that are already gone, sources included, do not matter. It
// returns the files that it removed, relative to the prefix, without misc entries.
func Undo(entries []opam.InstallEntry, sourceDir, prefix string, o Options) (removed []string, err error) {
	places, err := newResolver(prefix)
	if err != nil {
		return nil, err
	}
	var transfers []transfer
	for _, e := range entries {
		_, _ = findSource(&e, sourceDir) // only to learn whether the target ends in .exe
		target := e.Target
		if e.Section != "misc" {
			if target, err = places.file(e.Target); err != nil {
				return nil, entryError("remove", e, err)
			}
		}
		transfers = append(transfers, transfer{entry: e, target: target})
	}
	root, err := os.OpenRoot(places.prefix)
	if isAbsent(err) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	defer root.Close()
	for _, t := range transfers {
		if t.entry.Section == "misc" {
			err = removeMisc(t.target, o)
		} else if _, absent := root.Lstat(t.target); absent == nil {
			if err = removeInside(root, t.target, o); err == nil {
				removed = append(removed, t.target)
			}
		}
		if err != nil {
			return removed, entryError("remove", t.entry, err)
		}
	}
	return removed, nil
}

func removeMisc(target string, o Options) error {
	if info, err := os.Lstat(target); err == nil && !info.IsDir() && o.Misc != nil && o.Misc(target) && !o.DryRun {
		return os.Remove(target)
	}
	return nil
}

func removeInside(root *os.Root, rel string, o Options) error {
	if o.DryRun {
		return nil
	}
	if err := root.Remove(rel); err != nil {
		return err
	}
	dir := path.Dir(rel)
	standard := []string{".", "bin", "sbin", "lib", "lib/stublibs", "lib/toplevel", "share", "etc", "doc", "man"}
	for !slices.Contains(standard, dir) && root.Remove(dir) == nil {
		dir = path.Dir(dir)
	}
	return nil
}
