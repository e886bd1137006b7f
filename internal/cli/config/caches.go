package config

import (
	"cmp"
	"fmt"
	"os"
	"strings"

	"github.com/opamx/opamx/internal/base/fsutil"
)

// These are set by the release build, with -ldflags "-X …", if it is given a public cache.
var publicCacheURL, publicCacheKey string

// SharedCache is a cache that builds are pulled from: an [[extra-cache]] table, or the like.
type SharedCache struct {
	URL string `toml:"url"`
	// TrustedKeys are minisign public keys. They count for this cache alone.
	TrustedKeys []string `toml:"trusted-keys"`
	// Timeout is how many seconds a pull may go without progress.
	Timeout float64 `toml:"timeout"`
}

// completeExtraCaches puts those of OPAMX_EXTRA_CACHES first, and the release's public cache last.
func (c *Config) completeExtraCaches(base string) error {
	var caches []SharedCache
	for _, item := range envList("OPAMX_EXTRA_CACHES") {
		words := strings.Fields(item)
		caches = append(caches, SharedCache{URL: fsutil.Locate(".", words[0]), TrustedKeys: words[1:]})
	}
	for i, cache := range c.ExtraCaches {
		if cache.URL == "" {
			return fmt.Errorf("extra-cache number %d has no url; give it one in %s", i+1, Path())
		}
		cache.URL = fsutil.Locate(base, cache.URL)
		caches = append(caches, cache)
	}
	refused := c.PublicCache != nil && !*c.PublicCache || cmp.Or(os.Getenv("OPAMX_NO_PUBLIC_CACHE"), "0") != "0"
	if publicCacheURL != "" && !refused {
		caches = append(caches, SharedCache{URL: publicCacheURL, TrustedKeys: []string{publicCacheKey}})
	}
	for i := range caches {
		var err error
		if caches[i].Timeout, err = pullTimeout("extra-cache", caches[i].Timeout); err != nil {
			return err
		}
	}
	c.ExtraCaches = caches
	return nil
}

// pullTimeout checks the timeout of a table, and gives it its default.
func pullTimeout(table string, seconds float64) (float64, error) {
	const standard, least, most = 10, 0.001, 3600
	seconds = cmp.Or(seconds, standard)
	if seconds >= least && seconds <= most {
		return seconds, nil
	}
	return 0, fmt.Errorf("%s.timeout is %v; in %s, give up to %d seconds", table, seconds, Path(), most)
}
