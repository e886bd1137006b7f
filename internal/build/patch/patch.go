// Package patch applies patches to a source tree as leniently as `patch -p1` and opam do.
//
// It reads unified, context and git diffs, skips the text around them, looks for hunks
// that have moved, ignores outer context lines where it must, and adapts line ends to
// each target's.
package patch

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/bluekeyes/go-gitdiff/gitdiff"
)

// Apply patches the files under root, and never touches one outside. If any hunk does
// not fit, nothing is written. The patch's name is for errors.
func Apply(root *os.Root, name string, data []byte) error {
	diffs, err := parse(string(data))
	t := tree{root: root, staged: map[string]*file{}, renamedTo: map[string]bool{}}
	for i := 0; err == nil && i < len(diffs); i++ {
		err = t.apply(diffs[i])
	}
	if e, ok := errors.AsType[*lineError](err); ok {
		return fmt.Errorf("%s:%d: %w", name, e.line, e.err)
	}
	if err == nil {
		err = t.commit()
	}
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

// lineError is a failure at a line of the patch.
type lineError struct {
	line int
	err  error
}

func (e *lineError) Error() string { return e.err.Error() }

func errorAt(line int, format string, args ...any) error {
	return &lineError{line, fmt.Errorf(format, args...)}
}

func (t *tree) apply(d *diff) error {
	from, old, err := t.find(d)
	if err != nil {
		return err
	}
	if d.deletes {
		t.stage(from, nil)
		return nil
	}
	next := file{mode: cmp.Or(d.mode, old.mode)}
	if d.binary != nil {
		var out bytes.Buffer
		if err := gitdiff.Apply(&out, strings.NewReader(old.content), d.binary); err != nil {
			return errorAt(d.line, "the binary change does not fit %s: %w", from, err)
		}
		next.content = out.String()
	} else if next.content, err = applyHunks(from, old.content, d.hunks); err != nil {
		return err
	}
	to := from
	if d.renames || d.copies {
		to = filepath.Clean(d.newNames[0])
		if !filepath.IsLocal(to) {
			return errorAt(d.line, "%q lies outside the source tree", to)
		}
	}
	// An earlier rename may have filled the old name again, as when two files swap.
	if d.renames && !t.renamedTo[from] {
		t.stage(from, nil)
	}
	t.stage(to, &next)
	t.renamedTo[to] = d.renames
	return nil
}

// find picks the file that d changes: the first of its names that exists, else a new one.
func (t *tree) find(d *diff) (string, *file, error) {
	var candidates []string
	var refusal error
	for _, name := range d.names() {
		name = filepath.Clean(name)
		if !filepath.IsLocal(name) {
			refusal = errorAt(d.line, "%q lies outside the source tree", name)
			continue
		}
		f, err := t.read(name, d.renames || d.copies, d.mode&fs.ModeSymlink != 0 || len(d.hunks) == 0)
		switch {
		case err != nil:
			refusal = &lineError{d.line, err}
		case f == nil:
			candidates = append(candidates, name)
		case d.creates:
			return name, &file{mode: f.mode}, nil
		default:
			return name, f, nil
		}
	}
	switch {
	case len(candidates) == 0 && refusal == nil:
		return "", nil, errorAt(d.line, "the header names no file")
	case len(candidates) == 0:
		return "", nil, refusal
	case d.creates || len(d.hunks) == 1 && len(d.hunks[0].old()) == 0 && d.hunks[0].oldStart == 0:
		return candidates[len(candidates)-1], &file{mode: 0o644}, nil
	case refusal != nil:
		return "", nil, refusal
	}
	return "", nil, errorAt(d.line, "there is no file %s to patch", candidates[0])
}
