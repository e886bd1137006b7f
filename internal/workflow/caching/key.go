package caching

import (
	"context"
	"fmt"
	"os"
	"strings"

	"github.com/opamx/opamx/envshell"
	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/suggest"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/host/platform"
	"github.com/opamx/opamx/internal/store/buildcache"
	"github.com/opamx/opamx/lock"
)

// CIKey names a saved copy of the cache folder in a CI service.
type CIKey struct {
	Key string `json:"key"`
	// Prefix starts the key of every lock on a machine like this one.
	Prefix string `json:"prefix"`
}

// ProjectKey returns a key that changes with the host's toolchain and the locked packages.
// It needs no _opam.
func ProjectKey(ctx context.Context, root string) (*CIKey, error) {
	l, err := ReadLock(root)
	if err != nil {
		return nil, err
	}
	host := platform.Detect(ctx)
	machine := buildcache.Key{Package: host.Distribution + " " + host.Version, Parts: buildcache.HostParts(ctx, envshell.Deactivate(os.Environ()))}
	packages := lock.Lock{Solution: l.Solution, Environments: l.Environments}
	prefix := fmt.Sprintf("opamx-%s-%.12s-", host.Plain(), machine.Sum())
	return &CIKey{prefix + buildcache.Digest(string(packages.Bytes()))[:20], prefix}, nil
}

// BuildKey is what an installed package was built from.
type BuildKey struct {
	buildcache.Key
	Sum       string `json:"key"`
	ContentID string `json:"content-id"`
	// Cached is set if the local cache has a build of this key.
	Cached bool `json:"cached"`
}

// PackageKey returns the key of a package in the project's switch, or else in a tool's.
func PackageKey(s *session.Session, root, name string) (*BuildKey, error) {
	builds, err := installed(root)
	if err != nil {
		return nil, err
	}
	var names []string
	for _, b := range builds {
		if isPackage(b.key.Package, name) {
			_, cached := local(s).Find(b.key, b.prefix)
			return &BuildKey{b.key, b.key.Sum(), b.contentID, cached}, nil
		}
		other, _, _ := strings.Cut(b.key.Package, ".")
		names = append(names, other)
	}
	return nil, fault.New(fault.NoSolution, "`%s` is not installed", name).WithHint("%s", suggest.Hint(name, names))
}
