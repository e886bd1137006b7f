package portable

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/opamx/opamx/internal/store/buildcache"
	"github.com/opamx/opamx/opam"
)

// Floor is what a host must have to use a portable build. It lists, between commas, least versions
// and shared libraries: "glibc>=2.36,gcc>=12,libzstd.so.1". An exact build's is empty.
type Floor string

const atLeast = ">="

// versioned is a C library, a C compiler or macOS, with its version.
type versioned struct{ name, version string }

func (v versioned) requirement() string { return v.name + atLeast + v.version }

func (v versioned) olderThan(version string) bool {
	return opam.Version(v.version).Compare(opam.Version(version)) < 0
}

func (f Floor) items() []string {
	return strings.FieldsFunc(string(f), func(r rune) bool { return r == ',' })
}

// Versions returns the floor without its shared libraries.
func (f Floor) Versions() Floor {
	isLibrary := func(item string) bool { return !strings.Contains(item, atLeast) }
	return Floor(strings.Join(slices.DeleteFunc(f.items(), isLibrary), ","))
}

// Below reports whether f asks for an older version of something than other, and for a newer one of nothing.
func (f Floor) Below(other Floor) bool {
	lower := false
	for _, item := range f.Versions().items() {
		name, version, _ := strings.Cut(item, atLeast)
		i := slices.IndexFunc(other.items(), func(theirs string) bool { return strings.HasPrefix(theirs, name+atLeast) })
		if i < 0 {
			return false
		}
		theirs := versioned{name, strings.TrimPrefix(other.items()[i], name+atLeast)}
		if theirs.olderThan(version) {
			return false
		}
		lower = lower || theirs.version != version
	}
	return lower
}

// Host is a machine that may take portable builds. It is safe for concurrent use.
type Host struct {
	// Environ is what its builds inherit.
	Environ []string

	// library is the C library or, on macOS, the system.
	library, compiler versioned
	// found holds, by a shared library's name, whether the host has it.
	found sync.Map
}

// HostOf returns the host that an exact key describes.
func HostOf(key buildcache.Key) *Host {
	key.Parts = buildcache.Coarse(key.Parts)
	if key.Value(buildcache.Platform, "os") == "macos" {
		return &Host{library: versioned{"macos", key.Value(buildcache.Platform, "os-version")}}
	}
	h := &Host{compiler: parseCompiler(key.Value(buildcache.Toolchain, "C compiler"))}
	switch name, version, _ := strings.Cut(key.Value(buildcache.Toolchain, "C library"), " "); name {
	case "glibc":
		h.library = versioned{"glibc", version}
	case "Version":
		h.library = versioned{"musl", version}
	}
	return h
}

// Floor returns that of the builds which are made on the host, but for their libraries.
func (h *Host) Floor() Floor {
	if h.compiler.name == "" {
		return Floor(h.library.requirement())
	}
	return Floor(h.library.requirement() + "," + h.compiler.requirement())
}

// parseCompiler reads a line such as "gcc 12.2.0". Only the major version counts.
func parseCompiler(line string) versioned {
	name := "gcc"
	if strings.Contains(line, "clang") {
		name = "clang"
	}
	for word := range strings.FieldsSeq(line) {
		major, _, dotted := strings.Cut(word, ".")
		if dotted && major != "" && strings.Trim(major, "0123456789") == "" {
			return versioned{name, major}
		}
	}
	return versioned{}
}

// Lacks words the first thing of the floor that the host does not have, or returns "".
func (h *Host) Lacks(ctx context.Context, floor Floor) string {
	for _, item := range floor.items() {
		name, version, hasVersion := strings.Cut(item, atLeast)
		have := h.library
		if name == h.compiler.name {
			have = h.compiler
		}
		switch {
		case !hasVersion && !h.hasLibrary(ctx, name):
			return name + ", which this host lacks"
		case !hasVersion:
		case have.name != name:
			return fmt.Sprintf("%s %s or later, which this host lacks", name, version)
		case have.olderThan(version):
			return fmt.Sprintf("%s %s or later, and this host has %s", name, version, have.version)
		}
	}
	return ""
}

// hasLibrary asks the C compiler, which knows where this system keeps its libraries.
func (h *Host) hasLibrary(ctx context.Context, name string) bool {
	find, _ := h.found.LoadOrStore(name, sync.OnceValue(func() bool {
		path := name
		if !filepath.IsAbs(name) {
			const patience = 30 * time.Second
			ctx, cancel := context.WithTimeout(ctx, patience)
			defer cancel()
			cmd := exec.CommandContext(ctx, "/bin/sh", "-c", buildcache.CCompiler+` "-print-file-name=$0"`, name)
			cmd.Dir, cmd.Env, cmd.WaitDelay = "/", h.Environ, time.Second
			output, _ := cmd.Output() // a host without a compiler has nothing to link with
			path = strings.TrimSpace(string(output))
		}
		_, err := os.Stat(path)
		return filepath.IsAbs(path) && err == nil
	}))
	return find.(func() bool)()
}
