// Package config reads the user's settings: config.toml, then the environment.
package config

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"strings"

	"github.com/mitchellh/go-homedir"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/suggest"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/internal/base/tomltext"
)

const formatVersion = 1

// Config is the user's settings, defaults filled in.
type Config struct {
	Version int `toml:"version"`
	// Jobs bounds the processes that build at once.
	Jobs int `toml:"jobs"`
	// CacheDir holds what can be deleted at any time: downloads, indexes and builds.
	CacheDir string `toml:"cache-dir"`
	// ArchiveMirrors are asked before a project's: first OPAMX_ARCHIVE_MIRRORS, then the file's.
	ArchiveMirrors []string `toml:"archive-mirrors"`
	// RuleCache is the size to which the cache of dune's rules is bounded, or "off".
	RuleCache string `toml:"rule-cache"`

	Download  Download  `toml:"download"`
	Sandbox   Sandbox   `toml:"sandbox"`
	Hooks     Hooks     `toml:"hooks"`
	TeamCache TeamCache `toml:"team-cache"`
	Solver    Solver    `toml:"solver"`

	// ExtraCaches are asked after the team cache, in order. PublicCache, if false, keeps the
	// release's own out of them.
	ExtraCaches []SharedCache `toml:"extra-cache"`
	PublicCache *bool         `toml:"public-cache"`
}

// Path returns the place of config.toml.
func Path() string { return filepath.Join(baseDir("XDG_CONFIG_HOME", ".config"), "config.toml") }

// DataDir returns the folder of what must outlive the cache, such as trust and keys.
func DataDir() string { return baseDir("XDG_DATA_HOME", ".local/share") }

func baseDir(variable, fallback string) string {
	dir := os.Getenv(variable)
	if !filepath.IsAbs(dir) {
		home, _ := homedir.Dir()
		dir = filepath.Join(cmp.Or(home, "/"), fallback)
	}
	return filepath.Join(dir, "opamx")
}

// Load reads the settings. A missing file gives the defaults.
func Load() (*Config, error) {
	c, path := &Config{}, Path()
	data, err := textfile.Read(path, limits.DefinitionBytes)
	if err == nil {
		err = c.decode(path, string(textfile.Decode(data)))
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fault.New(fault.Usage, "%w", err)
	}
	if c.Jobs <= 0 {
		c.Jobs = runtime.GOMAXPROCS(0)
	}
	here := filepath.Dir(path)
	c.CacheDir = cmp.Or(fsutil.Locate(".", os.Getenv("OPAMX_CACHE_DIR")), fsutil.Locate(here, c.CacheDir), baseDir("XDG_CACHE_HOME", ".cache"))
	c.ArchiveMirrors = append(locateAll(".", envList("OPAMX_ARCHIVE_MIRRORS")), locateAll(here, c.ArchiveMirrors)...)
	if err := c.completeTables(here); err != nil {
		return nil, fault.New(fault.Usage, "%w", err)
	}
	return c, nil
}

func (c *Config) decode(path, text string) error {
	meta, err := tomltext.Decode(path, text, c)
	if c.Version > formatVersion {
		return &tomltext.Error{Path: path, Message: "written for a newer opamx; upgrade opamx"}
	}
	if err != nil || len(meta.Undecoded()) == 0 {
		return err
	}
	key := meta.Undecoded()[0]
	word := key[len(key)-1]
	message := "unknown key `" + key.String() + "`"
	if hint := suggest.Hint(word, keys(reflect.TypeFor[Config]())); hint != "" {
		message += "; " + hint
	}
	line := 1 + strings.Count(text[:max(strings.Index(text, word), 0)], "\n")
	return &tomltext.Error{Path: path, Line: line, Message: message}
}

func keys(t reflect.Type) []string {
	var names []string
	for field := range t.Fields() {
		names = append(names, field.Tag.Get("toml"))
		if field.Type.Kind() == reflect.Struct {
			names = append(names, keys(field.Type)...)
		}
	}
	return names
}

func locateAll(base string, locations []string) []string {
	located := make([]string, len(locations))
	for i, location := range locations {
		located[i] = fsutil.Locate(base, location)
	}
	return located
}

// envList reads a comma-separated variable.
func envList(name string) []string {
	var items []string
	for item := range strings.SplitSeq(os.Getenv(name), ",") {
		if item = strings.TrimSpace(item); item != "" {
			items = append(items, item)
		}
	}
	return items
}

// completeTables applies each table's environment variables and defaults, and checks the
// result. Relative paths start at base.
func (c *Config) completeTables(base string) error {
	if err := c.Sandbox.complete(base); err != nil {
		return err
	}
	if err := c.completeRuleCache(); err != nil {
		return err
	}
	if err := c.Hooks.check(); err != nil {
		return err
	}
	if err := c.completeExtraCaches(base); err != nil {
		return err
	}
	return c.TeamCache.complete(base)
}
