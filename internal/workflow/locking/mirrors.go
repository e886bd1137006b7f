package locking

import (
	"slices"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/project"
)

// Mirrors returns the archive mirrors of a project, then those of its locked repositories.
func Mirrors(p *project.Project, l *lock.Lock) []string {
	mirrors := slices.Clone(p.Manifest.ArchiveMirrors)
	for _, r := range l.Repositories {
		mirrors = append(mirrors, r.ArchiveMirrors...)
	}
	for i, mirror := range mirrors {
		mirrors[i] = fsutil.Locate(p.Root, mirror)
	}
	return mirrors
}
