// Package trust records which projects the user allows the shell hook to activate. A
// record is kept outside the project, and holds for one path and one content of [env].
package trust

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/record"
	"github.com/opamx/opamx/internal/cli/config"
	"github.com/opamx/opamx/project"
)

func format() record.Format { return record.Format{Kind: "opamx-trust", Version: 1} }

// Grant is the user's consent to one project.
type Grant struct{ envDigest string }

// Allow trusts the project at root with the [env] that it has now.
func Allow(root string) error {
	p, err := project.Load(root)
	if err != nil {
		return err
	}
	return AllowEnv(root, p.Manifest.Env)
}

// AllowEnv trusts the project at root with this [env].
func AllowEnv(root string, env map[string]string) error {
	rows := [][]string{{"root", realPath(root)}, {"env", digest(env)}}
	return fsutil.WriteFile(Path(root), format().Encode(rows), 0o600)
}

// Deny takes trust back, if there is any.
func Deny(root string) error { return os.RemoveAll(Path(root)) }

// Lookup returns the consent to the project at root, or nil. It reads nothing there.
func Lookup(root string) (*Grant, error) {
	rows, err := format().ReadFile(Path(root))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	if len(rows) != 2 || !slices.Equal(rows[0], []string{"root", realPath(root)}) || len(rows[1]) != 2 {
		return nil, fmt.Errorf("%s is damaged; run `opamx allow` again", Path(root))
	}
	return &Grant{envDigest: rows[1][1]}, nil
}

// Covers reports whether env is the [env] that the user allowed.
func (g *Grant) Covers(env map[string]string) bool { return g.envDigest == digest(env) }

// Path returns the file that exists while the project at root is trusted.
func Path(root string) string {
	return filepath.Join(config.DataDir(), "trust", fmt.Sprintf("%x", sha256.Sum256([]byte(realPath(root)))))
}

// realPath resolves links, so that changing a link cannot pass trust to another project.
func realPath(root string) string {
	if resolved, err := filepath.EvalSymlinks(root); err == nil {
		return resolved
	}
	return root
}

func digest(env map[string]string) string {
	h := sha256.New()
	for _, name := range slices.Sorted(maps.Keys(env)) {
		fmt.Fprintf(h, "%d:%s%d:%s", len(name), name, len(env[name]), env[name])
	}
	return fmt.Sprintf("%x", h.Sum(nil))
}
