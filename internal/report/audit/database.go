package audit

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/redact"
	"github.com/opamx/opamx/internal/source/archive"
	"github.com/opamx/opamx/internal/source/fetch"
	"github.com/opamx/opamx/opam"
)

// Official is the database of OCaml's security team.
const Official = "git+https://github.com/ocaml/security-advisories.git#main"

// Load reads the database at a URL or path: a folder, an archive or a repository. A
// remote one is asked each time; offline, the copy from the last time is used.
func Load(ctx context.Context, client *fetch.Client, location string) ([]Advisory, error) {
	u, err := client.Locate(location)
	if err != nil {
		return nil, fault.New(fault.Usage, "%w", err)
	}
	var db snapshot
	if info, statErr := os.Stat(u.Address); statErr == nil && info.IsDir() && u.Backend == opam.Local {
		err = archive.WalkSource(ctx, u.Address, db.collect)
	} else {
		err = db.download(ctx, client, location, fetch.IsLocal(u))
	}
	if err != nil {
		return nil, fault.New(fault.CodeOf(err), "cannot read the advisories: %w", err)
	}
	var all []Advisory
	for _, name := range slices.Sorted(maps.Keys(db.Files)) {
		a, err := Parse(name, db.Files[name])
		if err != nil {
			return nil, fmt.Errorf("cannot read the advisories of %s\n  %w", redact.URL(location), err)
		}
		all = append(all, a)
	}
	if len(all) == 0 {
		return nil, fault.New(fault.Other, "%s holds no advisories", redact.URL(location)).
			WithHint("a database has files such as advisories/2026/OSEC-2026-01.md")
	}
	return all, nil
}

// snapshot is a database's files at one time, as the cache keeps them.
type snapshot struct {
	Token string
	Files map[string][]byte

	size int64
}

// isAdvisory reports whether a file is an advisory, such as advisories/2026/OSEC-2026-01.md,
// and not another Markdown file. The path may start at any folder of the database.
func isAdvisory(name string) bool {
	stem, markdown := strings.CutSuffix(path.Base(name), ".md")
	listed := strings.Contains("/"+name, "/advisories/") && !strings.EqualFold(stem, "readme")
	return markdown && (listed || strings.HasPrefix(stem, "OSEC-"))
}

func (db *snapshot) collect(e archive.Entry) (err error) {
	if !e.Mode.IsRegular() || e.Link != "" || !isAdvisory(e.Path) {
		return nil
	}
	db.size += e.Size
	if db.size > limits.LockBytes {
		return fmt.Errorf("they are larger than the limit of %d MiB", limits.LockBytes>>20)
	}
	if db.Files == nil {
		db.Files = map[string][]byte{}
	}
	db.Files[e.Path], err = io.ReadAll(e.Content)
	return err
}

func (db *snapshot) download(ctx context.Context, client *fetch.Client, url string, local bool) error {
	refill := func(state fetch.State) error {
		*db = snapshot{Token: state.Token}
		return state.Walk(db.collect)
	}
	if local {
		return client.Latest(ctx, url, "", refill)
	}
	cached := filepath.Join(client.CacheDir, "advisories-1", fmt.Sprintf("%x.json", sha256.Sum256([]byte(url))))
	data, readErr := os.ReadFile(cached)
	info, statErr := os.Stat(cached)
	if readErr != nil || statErr != nil || json.Unmarshal(data, db) != nil {
		*db = snapshot{}
	} else if client.Offline {
		if client.Warn != nil {
			client.Warn("offline, so the advisories are those of " + info.ModTime().Format(time.DateOnly))
		}
		return nil
	}
	if err := client.Latest(ctx, url, db.Token, refill); err != nil {
		return err
	}
	if data, err := json.Marshal(db); err == nil {
		_ = fsutil.WriteFile(cached, data, 0o644) // only a later offline run would miss it
	}
	return nil
}
