package fsutil

import (
	"cmp"
	"path/filepath"
	"strings"

	"github.com/mitchellh/go-homedir"
)

// Locate makes a path absolute, starting from base and reading a leading "~". A URL,
// an ssh address and "" stay as they are.
func Locate(base, location string) string {
	if first, _, _ := strings.Cut(location, "/"); location == "" || strings.Contains(first, ":") {
		return location
	}
	if expanded, err := homedir.Expand(location); err == nil {
		location = expanded
	}
	if !filepath.IsAbs(location) {
		location = filepath.Join(base, location)
	}
	absolute, _ := filepath.Abs(location)
	return cmp.Or(absolute, location)
}
