package builder

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"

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
	owner string
	entry opam.InstallEntry
}

// holdMisc sets a package's misc files aside, and lists them in its record.
func (w *workshop) holdMisc(entries []opam.InstallEntry) error {
	s := w.s
	for _, entry := range entries {
		data, err := os.ReadFile(filepath.Join(w.sourceDir(), entry.Source))
		if entry.Optional && errors.Is(err, fs.ErrNotExist) {
			continue
		} else if err != nil {
			return err
		}
		entry.Source = ".misc" + strconv.Itoa(len(s.misc))
		held := filepath.Join(s.staging.Dir, entry.Source)
		if err := os.WriteFile(held, data, 0o644); err != nil {
			return err
		}
		sum, err := buildcache.Checksum(held)
		if err != nil {
			return err
		}
		s.misc = append(s.misc, miscFile{w.record.ID(), entry})
		w.record.Misc = append(w.record.Misc, switchdir.File{Path: entry.Target, Mode: 0o644, Size: int64(len(data)), Checksum: sum})
	}
	return nil
}

// offerMisc deletes the unchanged misc files of packages that are gone, and installs those of
// new ones, each on consent.
func (s *syncer) offerMisc() {
	for _, old := range s.old.Packages {
		if n := s.byName[old.Name]; n != nil && n.current == old {
			continue
		}
		for _, f := range old.Misc {
			again := slices.ContainsFunc(s.misc, func(m miscFile) bool { return m.entry.Target == f.Path })
			if again || !filepath.IsAbs(f.Path) || !fsutil.Exists(f.Path) {
				continue
			}
			if switchdir.Check(f.Path, f) != "" || !s.Consent(fmt.Sprintf("Delete %s, which %s installed?", f.Path, old.ID())) {
				s.notice("%s is left in place", f.Path)
			} else if err := os.Remove(f.Path); err != nil {
				s.warn("%v", err)
			}
		}
	}
	for _, m := range s.misc {
		if !s.Consent(fmt.Sprintf("Let %s install %s, outside the project?", m.owner, m.entry.Target)) {
			s.warn("%s would install %s, outside the project; without consent it is left out", m.owner, m.entry.Target)
			continue
		}
		consent := installfile.Options{Misc: func(string) bool { return true }}
		if _, err := installfile.Apply([]opam.InstallEntry{m.entry}, s.staging.Dir, switchdir.Path(s.Dir), consent); err != nil {
			s.warn("%s: %v", m.owner, err)
		}
	}
}
