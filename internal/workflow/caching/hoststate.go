package caching

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/opamx/opamx/envshell"
	"github.com/opamx/opamx/internal/base/dirname"
	"github.com/opamx/opamx/internal/base/record"
	"github.com/opamx/opamx/internal/cli/config"
	"github.com/opamx/opamx/internal/store/buildcache"
	"github.com/opamx/opamx/internal/store/stamp"
)

// hostStateFile holds the state of the host at a project's last sync.
const hostStateFile = dirname.Switch + "/.opamx/host"

func hostStateFormat() record.Format { return record.Format{Kind: "opamx-host", Version: 1} }

// WriteHostState records what HostChanged compares with.
func WriteHostState(w stamp.Writer) error {
	return w.WriteFile(hostStateFile, hostStateFormat().Encode([][]string{{hostState()}}))
}

// HostChanged reports whether the host's part of the build keys may have changed since the last
// sync of the project at root. It starts no program. For a sync that left no record it is false.
func HostChanged(root string) bool {
	rows, err := hostStateFormat().ReadFile(filepath.Join(root, hostStateFile))
	if errors.Is(err, fs.ErrNotExist) {
		return false
	}
	return err != nil || len(rows) != 1 || rows[0][0] != hostState()
}

// hostState digests the variables that enter keys, and the metadata of the files behind the rest:
// the toolchain, the system's version, its package database and the user's hooks.
func hostState() string {
	environ := envshell.Deactivate(os.Environ())
	texts := []string{buildcache.Key{Parts: buildcache.EnvironmentParts(environ)}.Sum()}
	files := []string{
		config.Path(), "/etc/os-release", "/System/Library/CoreServices/SystemVersion.plist", "/var/db/xcode_select_link",
		"/var/lib/dpkg/status", "/var/lib/rpm/rpmdb.sqlite", "/var/lib/rpm/Packages", "/usr/lib/sysimage/rpm/Packages.db",
		"/lib/apk/db/installed", "/var/lib/pacman/local", "/opt/homebrew/opt", "/usr/local/opt",
	}
	for _, tool := range append(strings.Fields(envshell.Lookup(environ, "CC")), "gcc", "cc", "as", "ld", "getconf") {
		files = append(files, findProgram(tool, environ))
	}
	for _, path := range files {
		var st unix.Stat_t
		_ = unix.Stat(path, &st) // an absent file has zeros
		texts = append(texts, fmt.Sprint(st.Size, st.Mtim.Nano()))
	}
	return buildcache.Digest(texts...)
}

// findProgram returns the file that a command's name stands for, or "".
func findProgram(name string, environ []string) string {
	if filepath.IsAbs(name) {
		return name
	}
	for _, dir := range filepath.SplitList(envshell.Lookup(environ, "PATH")) {
		if path := filepath.Join(dir, name); filepath.IsAbs(path) && unix.Access(path, unix.X_OK) == nil {
			return path
		}
	}
	return ""
}
