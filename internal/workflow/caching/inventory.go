package caching

import (
	"context"
	"encoding/hex"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/units"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/source/fetch"
	"github.com/opamx/opamx/internal/source/repo"
	"github.com/opamx/opamx/internal/store/rulecache"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/project"
)

// Names of files and folders that other packages keep in the cache.
const (
	partialDownloads = "partial"
	toolProjects     = "tools"
	lockName         = "lock"
)

// Size is a number of bytes.
type Size = units.Size

type kind int

const (
	kindBuild kind = iota
	kindDownload
	kindIndex
	kindTool
	kindRules
)

// item is something in the cache that can be removed by itself.
type item struct {
	kind kind
	// id is a build's id, or else the item's path. pkg is a build's "name.version", or the name
	// of the package that rules belong to.
	id, pkg string
	size    Size
	used    time.Time
	// remove reports false for an item that is in use or gone.
	remove func() (bool, error)
}

// Amount is a number of things and their size.
type Amount struct {
	Count int  `json:"count"`
	Bytes Size `json:"bytes"`
}

// Usage is an amount of each kind of thing in the cache.
type Usage struct {
	Builds    Amount `json:"builds"`
	Downloads Amount `json:"downloads"`
	Indexes   Amount `json:"indexes"`
	// Tools are the environments of `tool run`, `run --with` and scripts.
	Tools Amount `json:"tools"`
	// Rules are the folders of dune's cached rules.
	Rules Amount `json:"rules"`
	// Bytes is the sum, with the folders of failed and running builds.
	Bytes Size `json:"bytes"`
}

func (u *Usage) add(it item) {
	amount := [...]*Amount{kindBuild: &u.Builds, kindDownload: &u.Downloads, kindIndex: &u.Indexes, kindTool: &u.Tools, kindRules: &u.Rules}[it.kind]
	amount.Count++
	amount.Bytes += it.size
	u.Bytes += it.size
}

// Info describes the caches.
type Info struct {
	Dir string `json:"dir"`
	Usage
	// TeamCache is its URL, without credentials.
	TeamCache   string `json:"team-cache,omitempty"`
	TrustedKeys int    `json:"trusted-keys"`
	// ExtraCaches are the URLs of those that are asked after it.
	ExtraCaches []string `json:"extra-caches,omitempty"`
}

// Describe measures the local cache and names the team's.
func Describe(s *session.Session) (*Info, error) {
	shared, err := openAll(s)
	if err != nil {
		return nil, err
	}
	items, err := inventory(s)
	if err != nil {
		return nil, err
	}
	info := &Info{Dir: s.Config.CacheDir}
	for _, it := range items {
		info.add(it)
	}
	folders, _ := fs.Glob(os.DirFS(info.Dir), "work/[^.]*")
	for _, dir := range folders {
		eachFile(filepath.Join(info.Dir, dir), func(_ string, file fs.FileInfo) { info.Bytes += Size(file.Size()) })
	}
	for _, p := range shared {
		if p.from == teamOrigin() {
			info.TeamCache, info.TrustedKeys = p.remote.String(), len(p.remote.Trusted)
		} else {
			info.ExtraCaches = append(info.ExtraCaches, p.remote.String())
		}
	}
	return info, nil
}

// inventory lists only what lies in opamx's own folders, so a cache folder that is shared
// with other things loses none of them.
func inventory(s *session.Session) ([]item, error) {
	cache := local(s)
	entries, err := cache.List()
	if err != nil {
		return nil, err
	}
	var items []item
	for _, entry := range entries {
		items = append(items, item{kindBuild, entry.ID, entry.Package, Size(entry.Size), entry.Used, func() (bool, error) { return cache.Remove(entry) }})
	}
	for _, dir := range downloadFolders(s.Config.CacheDir) {
		eachFile(dir, func(path string, file fs.FileInfo) {
			items = append(items, item{kindDownload, path, "", Size(file.Size()), file.ModTime(), func() (bool, error) { return removeFile(path) }})
		})
	}
	for _, folder := range (rulecache.Cache{Dir: cache.Dir}).List() {
		items = append(items, item{kindRules, folder.Path, folder.Package, Size(folder.Size()), folder.Used, folder.Remove})
	}
	return slices.Concat(items,
		folderItems(kindIndex, repo.Dir(s.Config.CacheDir), lockName, removeIndex),
		folderItems(kindTool, filepath.Join(s.Config.CacheDir, toolProjects), project.FileName, removeTool)), nil
}

// folderItems makes an item of each folder in parent that holds marker, and more than a lock.
func folderItems(k kind, parent, marker string, remove func(dir string) (bool, error)) (items []item) {
	entries, _ := os.ReadDir(parent)
	for _, entry := range entries {
		dir := filepath.Join(parent, entry.Name())
		info, err := entry.Info()
		if _, notHex := hex.DecodeString(entry.Name()); err != nil || notHex != nil || !fsutil.Exists(filepath.Join(dir, marker)) {
			continue
		}
		it := item{kind: k, id: dir, used: info.ModTime(), remove: func() (bool, error) { return remove(dir) }}
		eachFile(dir, func(_ string, file fs.FileInfo) {
			it.size += Size(file.Size())
			if file.ModTime().After(it.used) && file.Size() > 0 {
				it.used = file.ModTime()
			}
		})
		if it.size > 0 {
			items = append(items, it)
		}
	}
	return items
}

// downloadFolders returns the <algorithm>/<two hex digits> folders of the download cache.
func downloadFolders(cacheDir string) (dirs []string) {
	found, _ := fs.Glob(os.DirFS(fetch.Dir(cacheDir)), "*/[0-9a-f][0-9a-f]")
	for _, dir := range found {
		if filepath.Dir(dir) != partialDownloads {
			dirs = append(dirs, filepath.Join(fetch.Dir(cacheDir), dir))
		}
	}
	return dirs
}

// eachFile visits the regular files below dir. Files may come and go meanwhile.
func eachFile(dir string, visit func(path string, file fs.FileInfo)) {
	_ = filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			if file, err := entry.Info(); err == nil {
				visit(path, file)
			}
		}
		return nil
	})
}

func removeFile(path string) (bool, error) {
	err := os.Remove(path)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return err == nil, err
}

// unlessLocked calls remove while it holds the lock at path, unless another process does.
func unlessLocked(path string, remove func() error) (bool, error) {
	unlock, err := fsutil.TryLock(path)
	if errors.Is(err, fsutil.ErrBusy) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	defer unlock()
	err = remove()
	return err == nil, err
}

// removeIndex empties a repository's folder. The lock stays, for whoever is about to take it.
func removeIndex(dir string) (bool, error) {
	return unlessLocked(filepath.Join(dir, lockName), func() error {
		entries, err := os.ReadDir(dir)
		for _, entry := range entries {
			if entry.Name() != lockName {
				err = errors.Join(err, fsutil.RemoveAll(filepath.Join(dir, entry.Name())))
			}
		}
		return err
	})
}

// removeTool moves a temporary environment away first, so that no run finds half of it. It skips one that is being synced.
func removeTool(dir string) (bool, error) {
	if fsutil.IsAnotherUsers(dir) && os.Geteuid() != 0 {
		return false, nil // only its owner can empty a switch
	}
	lock, err := fsutil.LockDir(context.Background(), dir, func() bool { return false })
	if errors.Is(err, fsutil.ErrBusy) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	defer lock.Unlock()
	trash := dir + "00" // a hexadecimal name, so a later prune finds it if this one is killed
	if err := fsutil.RemoveAll(trash); err != nil {
		return false, err
	}
	if err := os.Rename(dir, trash); err != nil {
		return false, err
	}
	err = errors.Join(fsutil.RemoveAll(switchdir.Path(trash)), fsutil.RemoveAll(trash))
	return err == nil, err
}
