package caching

import (
	"context"
	"errors"
	"io/fs"

	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/store/buildcache"
)

// Verified is the outcome of Verify.
type Verified struct {
	Checked int       `json:"checked"`
	Damaged []Damaged `json:"damaged"`
}

// Damaged is a build that fails its checksums.
type Damaged struct {
	Package string `json:"package"`
	ID      string `json:"id"`
	Reason  string `json:"reason"`
	Removed bool   `json:"removed"`
}

// Verify reads every cached build and, unless in a dry run, removes the damaged ones.
func Verify(ctx context.Context, s *session.Session) (*Verified, error) {
	cache := local(s)
	entries, err := cache.List()
	if err != nil {
		return nil, err
	}
	result := &Verified{Damaged: []Damaged{}}
	for _, entry := range entries {
		err := cache.Read(ctx, entry, nil)
		if damage, ok := errors.AsType[buildcache.Damage](err); ok {
			found := Damaged{Package: entry.Package, ID: entry.ID, Reason: damage.Error()}
			err = nil
			if !s.DryRun {
				found.Removed, err = cache.Remove(entry)
			}
			result.Damaged = append(result.Damaged, found)
		}
		if err == nil {
			result.Checked++
		} else if !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
	return result, nil
}
