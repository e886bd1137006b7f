// Package buildtimes remembers how long each package last took to build on this machine.
//
// The times only feed estimates. So a damaged file counts as empty, and of two syncs that save at
// the same moment, one may lose its times.
package buildtimes

import (
	"encoding/json"
	"maps"
	"path/filepath"
	"slices"
	"time"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/textfile"
)

const (
	formatVersion = 1
	maxFileBytes  = 16 << 20
	// longest bounds a believable time.
	longest = 24 * time.Hour
	// rebuildDivisor guesses a first rebuild's time from that of a full build.
	rebuildDivisor = 4
)

// Times has an entry for each package, by its name.
type Times map[string]Entry

// Entry is the wall time of a package's latest builds. Zero stands for none.
type Entry struct {
	// Full is a build from nothing, and Rebuild one that had cached rules.
	Full    time.Duration `json:"full,omitempty"`
	Rebuild time.Duration `json:"rebuild,omitempty"`
}

type document struct {
	Version  int   `json:"version"`
	Packages Times `json:"packages"`
}

// Path returns the place of the times in a cache folder.
func Path(cacheDir string) string { return filepath.Join(cacheDir, "build-times.json") }

// Load returns the saved times.
func Load(cacheDir string) Times {
	var d document
	data, err := textfile.Read(Path(cacheDir), maxFileBytes)
	if err != nil || json.Unmarshal(data, &d) != nil || d.Version != formatVersion || d.Packages == nil {
		return Times{}
	}
	maps.DeleteFunc(d.Packages, func(_ string, e Entry) bool {
		return min(e.Full, e.Rebuild) < 0 || max(e.Full, e.Rebuild) > longest
	})
	return d.Packages
}

// Save adds t to the saved times.
func (t Times) Save(cacheDir string) error {
	all := Load(cacheDir)
	for name, entry := range t {
		if entry.Full > 0 {
			all.Record(name, entry.Full, false)
		}
		if entry.Rebuild > 0 {
			all.Record(name, entry.Rebuild, true)
		}
	}
	data, err := json.Marshal(document{formatVersion, all})
	if err != nil {
		return err
	}
	return fsutil.WriteFile(Path(cacheDir), data, 0o644)
}

// Record notes the time of a build.
func (t Times) Record(name string, took time.Duration, hadRules bool) {
	entry := t[name]
	if hadRules {
		entry.Rebuild = took
	} else {
		entry.Full = took
	}
	t[name] = entry
}

// Expect returns how long a package's next build may take, if any of its builds was timed.
func (t Times) Expect(name string, hasRules bool) (time.Duration, bool) {
	entry := t[name]
	switch {
	case hasRules && entry.Rebuild > 0:
		return entry.Rebuild, true
	case hasRules:
		return entry.Full / rebuildDivisor, entry.Full > 0
	}
	return entry.Full, entry.Full > 0
}

// Typical returns the median time of a full build, or zero if there was none.
func (t Times) Typical() time.Duration {
	var times []time.Duration
	for _, entry := range t {
		if entry.Full > 0 {
			times = append(times, entry.Full)
		}
	}
	if len(times) == 0 {
		return 0
	}
	slices.Sort(times)
	return times[len(times)/2]
}
