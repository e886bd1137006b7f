package builder

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/opamfile/installfile"
	"github.com/opamx/opamx/internal/store/buildcache"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/opam"
)

// The section misc of a .install file names files outside the switch. No journal covers
// those, so they are set aside during the sync, and offered to the user once it stands.

// miscFile is such a file, waiting in the staging folder.
type miscFile struct {
	held   string
	entry  opam.InstallEntry
	record switchdir.File
}

func miscRecords(files []miscFile) (records []switchdir.File) {
	for _, f := range files {
		records = append(records, f.record)
	}
	return records
}

// holdMisc sets a package's misc files aside.
func (j *job) holdMisc(entries []opam.InstallEntry) (files []miscFile, err error) {
	for _, entry := range entries {
		data, err := os.ReadFile(filepath.Join(j.sourceDir(), entry.Source))
		if entry.Optional && errors.Is(err, fs.ErrNotExist) {
			continue
		} else if err != nil {
			return nil, err
		}
		held := j.runner.scratch()
		entry.Source = filepath.Base(held)
		if err := os.WriteFile(held, data, 0o644); err != nil {
			return nil, err
		}
		sum, err := buildcache.Checksum(held)
		if err != nil {
			return nil, err
		}
		files = append(files, miscFile{held, entry, switchdir.File{Path: entry.Target, Mode: 0o644, Size: int64(len(data)), Checksum: sum}})
	}
	return files, nil
}

// offerMisc deletes the unchanged misc files of packages that are gone, and installs those of
// new ones, each on consent.
func (t *target) offerMisc() {
	var arriving []*node
	wanted := map[string]bool{}
	for _, n := range t.nodes {
		if n.build != nil && n.build.madeFor == n {
			arriving = append(arriving, n)
			for _, m := range n.build.misc {
				wanted[m.entry.Target] = true
			}
		}
	}
	for _, old := range t.old.Packages {
		if n := t.byName[old.Name]; n == nil || !n.stays {
			t.deleteMisc(old, slices.DeleteFunc(slices.Clone(old.Misc), func(f switchdir.File) bool { return wanted[f.Path] }))
		}
	}
	for _, n := range arriving {
		for _, m := range n.build.misc {
			t.installMisc(n.ID(), m)
		}
	}
}

func (t *target) deleteMisc(owner *switchdir.Package, files []switchdir.File) {
	for _, f := range files {
		if !filepath.IsAbs(f.Path) || !fsutil.Exists(f.Path) {
			continue
		}
		if switchdir.Check(f.Path, f) != "" || !t.Consent(fmt.Sprintf("Delete %s, which %s installed?", f.Path, owner.ID())) {
			t.say.notice("%s is left in place", f.Path)
		} else if err := os.Remove(f.Path); err != nil {
			t.say.warn("%v", err)
		}
	}
}

func (t *target) installMisc(owner string, m miscFile) {
	if !t.Consent(fmt.Sprintf("Let %s install %s, outside the project?", owner, m.entry.Target)) {
		t.say.warn("%s would install %s, outside the project; without consent it is left out", owner, m.entry.Target)
		return
	}
	consent := installfile.Options{Misc: func(string) bool { return true }}
	if _, err := installfile.Apply([]opam.InstallEntry{m.entry}, filepath.Dir(m.held), switchdir.Path(t.dir), consent); err != nil {
		t.say.warn("%s: %v", owner, err)
	}
}
