package switchdir

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"

	"github.com/opamx/opamx/internal/base/par"
	"github.com/opamx/opamx/internal/store/buildcache"
)

// Fault is a way in which a switch differs from its records.
type Fault string

// The faults.
const (
	Changed Fault = "changed"
	Missing Fault = "missing"
	Stray   Fault = "stray"
)

// Problem is a fault at one path, which is relative to _opam.
type Problem struct {
	Fault Fault  `json:"problem"`
	Path  string `json:"path"`
	// Package owns the path, unless it is stray.
	Package string `json:"package,omitempty"`
}

// Report is the outcome of Verify.
type Report struct {
	Packages int `json:"packages"`
	Files    int `json:"files"`
	// Problems are sorted by path.
	Problems []Problem `json:"problems"`
}

// Verify compares every file of the switch with its record.
func (s *Switch) Verify(ctx context.Context) (*Report, error) {
	report := &Report{Packages: len(s.Packages), Problems: []Problem{}}
	for _, rel := range s.Damaged {
		report.Problems = append(report.Problems, Problem{Fault: Changed, Path: rel})
	}
	var all []File
	owners := map[string]string{}
	for _, p := range s.Packages {
		files, err := p.Files()
		if err != nil {
			report.Problems = append(report.Problems, Problem{Changed, p.RecordPath(), p.Name})
		}
		for _, f := range files {
			if _, seen := owners[f.Path]; !seen {
				owners[f.Path], all = p.Name, append(all, f)
			}
		}
	}

	faults := make([]Fault, len(all))
	err := par.Each(ctx, runtime.GOMAXPROCS(0), len(all), func(_ context.Context, i int) error {
		faults[i] = Check(filepath.Join(s.Dir, Name, all[i].Path), all[i])
		return nil
	})
	if err != nil {
		return nil, err
	}
	for i, f := range all {
		if !f.Mode.IsDir() {
			report.Files++
		}
		if faults[i] != "" {
			report.Problems = append(report.Problems, Problem{faults[i], f.Path, owners[f.Path]})
		}
	}

	top := Path(s.Dir) + "/"
	err = filepath.WalkDir(top, func(path string, entry fs.DirEntry, err error) error {
		switch rel := strings.TrimPrefix(path, top); {
		case err != nil:
			return err
		case entry.IsDir() && Reserved(rel):
			return fs.SkipDir
		case !entry.IsDir() && !Reserved(rel) && owners[rel] == "":
			report.Problems = append(report.Problems, Problem{Fault: Stray, Path: rel})
		}
		return nil
	})
	slices.SortFunc(report.Problems, func(a, b Problem) int { return cmp.Compare(a.Path, b.Path) })
	return report, err
}

// Check returns how the file at path differs from f, or "".
func Check(path string, f File) Fault {
	info, err := os.Lstat(path)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		return Missing
	}
	same := err == nil && info.Mode().Type() == f.Mode.Type()
	switch {
	case same && f.Mode.Type() == fs.ModeSymlink:
		link, _ := os.Readlink(path)
		same = link == f.Link
	case same && f.Mode.IsRegular():
		// Of the permissions only the owner's right to execute counts; the rest follows a copy's umask.
		same = info.Size() == f.Size && (info.Mode()^f.Mode)&0o100 == 0
		if same {
			sum, err := buildcache.Checksum(path)
			same = err == nil && sum == f.Checksum
		}
	}
	if !same {
		return Changed
	}
	return ""
}
