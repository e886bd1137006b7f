// Package caching joins the caches to a session: it fills, shows, prunes and verifies the
// local cache, writes archive mirrors, and pulls from and pushes to the team cache.
package caching

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/store/buildcache"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/lock"
)

func local(s *session.Session) *buildcache.Cache { return buildcache.Open(s.Config.CacheDir) }

// build is a package as some switch has it installed.
type build struct {
	key               buildcache.Key
	prefix, contentID string
	record            *switchdir.Package
	in                *switchdir.Switch
}

// toolsDir returns the folder that holds the switches of a project's tools.
func toolsDir(root string) string { return filepath.Join(switchdir.Path(root), ".tools") }

// installed returns the builds in a project's switch, then those in its tools' switches.
func installed(root string) ([]build, error) {
	dirs := []string{root}
	tools, _ := os.ReadDir(toolsDir(root))
	for _, tool := range tools {
		if tool.IsDir() {
			dirs = append(dirs, filepath.Join(toolsDir(root), tool.Name()))
		}
	}
	var builds []build
	for _, dir := range dirs {
		sw, err := switchdir.Open(dir)
		if dir != root && errors.Is(err, fs.ErrNotExist) {
			continue
		} else if err != nil {
			return nil, err
		}
		for _, p := range sw.Packages {
			builds = append(builds, build{p.Key, sw.Prefix, p.ContentID, p, sw})
		}
	}
	return builds, nil
}

// ReadLock returns a project's lock as it is, stale or not.
func ReadLock(root string) (*lock.Lock, error) {
	l, err := lock.Read(filepath.Join(root, lock.FileName))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fault.New(fault.Stale, "the project has no %s", lock.FileName).WithHint("run `opamx lock`")
	}
	return l, err
}
