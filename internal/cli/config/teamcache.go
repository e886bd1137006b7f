package config

import (
	"cmp"
	"os"
	"path/filepath"

	"github.com/opamx/opamx/internal/base/fsutil"
)

// TeamCache is the [team-cache] table.
type TeamCache struct {
	// URL is a registry, an HTTP(S) address or a folder; OPAMX_TEAM_CACHE overrides it.
	URL string `toml:"url"`
	// TrustedKeys are minisign public keys; OPAMX_TRUSTED_KEYS adds to them.
	TrustedKeys []string `toml:"trusted-keys"`
	// SigningKey is the file of the secret key that signs what is pushed. OPAMX_SIGNING_KEY
	// overrides it, but is read only when pushing, so that no secret is kept here.
	SigningKey string `toml:"signing-key"`
	// Timeout is how many seconds a pull may go without progress.
	Timeout float64 `toml:"timeout"`
}

func (t *TeamCache) complete(base string) (err error) {
	t.URL = cmp.Or(fsutil.Locate(".", os.Getenv("OPAMX_TEAM_CACHE")), fsutil.Locate(base, t.URL))
	t.TrustedKeys = append(t.TrustedKeys, envList("OPAMX_TRUSTED_KEYS")...)
	t.SigningKey = cmp.Or(fsutil.Locate(base, t.SigningKey), filepath.Join(DataDir(), "signing.key"))
	t.Timeout, err = pullTimeout("team-cache", t.Timeout)
	return err
}
