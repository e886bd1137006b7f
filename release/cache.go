package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/opamx/opamx/internal/store/teamcache"
)

// publicCache is the cache of builds that a release asks by default. The zero value is none.
type publicCache struct{ url, key string }

func (c publicCache) check() error {
	if c == (publicCache{}) {
		return nil
	}
	if c.url == "" || c.key == "" {
		return errors.New("-public-cache and -public-key go together")
	}
	if strings.ContainsAny(c.url+c.key, " \t\r\n'\"@?") {
		return errors.New("-public-cache and -public-key must be one word each, with no credentials or query")
	}
	if _, err := teamcache.Open(c.url); err != nil {
		return fmt.Errorf("-public-cache: %w", err)
	}
	if _, err := teamcache.ParsePublicKey(c.key); err != nil {
		return fmt.Errorf("-public-key: %w", err)
	}
	return nil
}

func (c publicCache) linkerFlags() string {
	const settings = "github.com/opamx/opamx/internal/cli/config"
	if c.url == "" {
		return ""
	}
	return fmt.Sprintf(" -X %[1]s.publicCacheURL=%[2]s -X %[1]s.publicCacheKey=%[3]s", settings, c.url, c.key)
}
