package admin

import (
	"context"
	"encoding/hex"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/par"
	"github.com/opamx/opamx/internal/base/redact"
	"github.com/opamx/opamx/internal/base/suggest"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/source/fetch"
	"github.com/opamx/opamx/opam"
)

// CacheResult tells what became of each distinct file that the packages download.
type CacheResult struct {
	Added   int `json:"added"`
	Present int `json:"present"`
	// Skipped are the sources that no mirror can hold, for want of a checksum.
	Skipped []SourceProblem `json:"skipped"`
	Failed  []SourceProblem `json:"failed"`
}

// Err lists the sources that could not be downloaded, or is nil if there are none.
func (r *CacheResult) Err() error {
	if len(r.Failed) == 0 {
		return nil
	}
	var reasons strings.Builder
	for _, failed := range r.Failed {
		reasons.WriteString("\n  " + failed.Package + ": " + strings.ReplaceAll(failed.Reason, "\n", "\n  "))
	}
	return fault.New(fault.Download, "the mirror lacks %s%s", ui.Count(len(r.Failed), "file"), reasons.String()).
		WithHint("run the command again to retry only these")
}

// SourceProblem is a source that is not in the mirror.
type SourceProblem struct {
	Package string `json:"package"`
	URL     string `json:"url"`
	Reason  string `json:"reason"`
}

type download struct {
	id      string
	source  opam.Source
	present bool
	err     error
}

// Cache fills dir's archive mirror with the sources of the selected packages, names it in
// the repo file, and brings an existing index up to date. One failure does not stop the rest.
func Cache(ctx context.Context, s *session.Session, dir string, selection []string) (*CacheResult, error) {
	packages, err := Load(dir, func(problem string) { s.UI.Warnf("skipping %s", problem) })
	if err == nil {
		packages, err = selected(packages, selection)
	}
	if err != nil {
		return nil, err
	}
	base, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	result := &CacheResult{Skipped: []SourceProblem{}, Failed: []SourceProblem{}}
	downloads := result.plan(packages)
	client, cache := s.Fetcher(base), filepath.Join(base, CacheFolder)
	err = par.Each(ctx, s.DownloadJobs(), len(downloads), func(ctx context.Context, i int) error {
		downloads[i].err = downloads[i].run(ctx, client, cache, s.DryRun)
		return nil
	})
	if err != nil {
		return nil, err
	}
	for _, d := range downloads {
		switch {
		case d.err != nil:
			result.Failed = append(result.Failed, SourceProblem{d.id, redact.URL(d.source.URL), d.err.Error()})
		case d.present:
			result.Present++
		default:
			result.Added++
		}
	}
	if s.DryRun {
		return result, nil
	}
	changed, err := Describe(dir, true)
	if err == nil && changed && fsutil.Exists(filepath.Join(dir, IndexFile)) {
		err = saveIndex(ctx, dir)
	}
	return result, err
}

// selected keeps the packages that selection gives as name or name.version, or all if it is empty.
func selected(packages []*opam.Package, selection []string) ([]*opam.Package, error) {
	if len(selection) == 0 {
		return packages, nil
	}
	var known []string
	var kept []*opam.Package
	for _, p := range packages {
		known = append(known, p.Name, p.ID())
		if slices.Contains(selection, p.Name) || slices.Contains(selection, p.ID()) {
			kept = append(kept, p)
		}
	}
	slices.Sort(known)
	for _, wanted := range selection {
		if !slices.Contains(known, wanted) {
			return nil, fault.New(fault.NoSolution, "the repository has no package `%s`", wanted).WithHint("%s", suggest.Hint(wanted, slices.Compact(known)))
		}
	}
	return kept, nil
}

func (r *CacheResult) plan(packages []*opam.Package) []*download {
	var downloads []*download
	planned := map[string]bool{}
	add := func(p *opam.Package, source opam.Source) {
		key := fmt.Sprint(source.Checksums)
		if len(source.Checksums) == 0 {
			r.Skipped = append(r.Skipped, SourceProblem{p.ID(), redact.URL(source.URL), "it has no checksum"})
		} else if !planned[key] {
			planned[key], downloads = true, append(downloads, &download{id: p.ID(), source: source})
		}
	}
	for _, p := range packages {
		if p.Source != nil {
			add(p, *p.Source)
		}
		for _, extra := range p.ExtraSources {
			add(p, extra.Source)
		}
	}
	return downloads
}

// run stores the file under each of its checksums, since clients differ in which they ask for.
func (d *download) run(ctx context.Context, client *fetch.Client, cache string, dryRun bool) error {
	missing := slices.DeleteFunc(slices.Clone(d.source.Checksums), func(sum opam.Checksum) bool {
		return intact(filepath.Join(cache, sum.Path()), sum)
	})
	if d.present = len(missing) == 0; d.present || dryRun || ctx.Err() != nil {
		return nil //nolint:nilerr // the caller reports the interruption, once
	}
	file, err := client.File(ctx, d.source)
	if err != nil {
		return err
	}
	for i, sum := range missing {
		path := filepath.Join(cache, sum.Path())
		// Only the first is copied, so that the mirror shares no file with the user's cache.
		if i == 0 || os.MkdirAll(filepath.Dir(path), 0o755) != nil || os.Link(file, path) != nil {
			if err := copyFile(file, path); err != nil {
				return err
			}
		}
		file = path
	}
	return nil
}

func intact(path string, sum opam.Checksum) bool {
	hash := sum.NewHash()
	return readInto(hash, path) == nil && hex.EncodeToString(hash.Sum(nil)) == sum.Hex
}

func copyFile(from, to string) error {
	return fsutil.Replace(to, 0o644, func(w io.Writer) error { return readInto(w, from) })
}

func readInto(w io.Writer, path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	_, err = io.Copy(w, file)
	return err
}
