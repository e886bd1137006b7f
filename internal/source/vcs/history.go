package vcs

import (
	"bufio"
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-git/go-git/v5/plumbing"
	"github.com/go-git/go-git/v5/plumbing/filemode"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/source/archive"
)

// History is a copy of a git repository's commits and files that is kept between runs, so
// that an update fetches only what is new. The caller must keep other processes out of it.
type History struct {
	remote Remote
	git    gitDir
}

// HistoryError is a failure of git inside the copy. Deleting the copy may cure it.
type HistoryError struct{ error }

func (e HistoryError) Unwrap() error { return e.error }

// History returns the copy of a git remote that is, or will be, in the absolute folder dir.
func (r Remote) History(dir string) *History { return &History{r, gitDir(dir)} }

// tipRef is where the copy remembers the tip of the remote's Ref.
func (h *History) tipRef() string {
	return fmt.Sprintf("refs/opamx/tips/%.16x", sha256.Sum256([]byte(h.remote.Ref)))
}

// Tip returns the commit that Ref stood for at the last update, or "" if there was none.
func (h *History) Tip(ctx context.Context) string {
	if !fsutil.Exists(string(h.git)) {
		return ""
	}
	tip, _ := h.git.run(ctx, "rev-parse", "--quiet", "--verify", h.tipRef()+"^{commit}")
	return tip
}

// Update fetches what the copy lacks of Ref's history, and returns its tip.
func (h *History) Update(ctx context.Context) (string, error) {
	tip, err := h.remote.Peek(ctx)
	if err != nil {
		return "", err
	}
	if tip != "" && tip == h.Tip(ctx) {
		return tip, nil
	}
	h.removePartialPacks()
	tip, err = h.remote.fetch(ctx, h.git, cmp.Or(tip, h.remote.Ref), "--update-shallow")
	if err != nil {
		return "", HistoryError{err}
	}
	// fetchedRef is deleted, or git would refuse to move it after a forced push.
	commands := "update " + h.tipRef() + " " + tip + "\ndelete " + fetchedRef + "\n"
	if _, err := h.git.pipe(ctx, commands, nil, "update-ref", "--stdin"); err != nil {
		return "", HistoryError{err}
	}
	return tip, nil
}

// removePartialPacks deletes what an interrupted fetch had received.
func (h *History) removePartialPacks() {
	dir := filepath.Join(string(h.git), "objects", "pack")
	entries, _ := os.ReadDir(dir)
	for _, e := range entries {
		if strings.HasPrefix(e.Name(), "tmp_") {
			_ = os.Remove(filepath.Join(dir, e.Name())) // if this fails, it only takes space
		}
	}
}

// Before returns the commit that a branch was at, at a time: the latest of tip's first
// parents that is no newer.
func (h *History) Before(ctx context.Context, tip string, when time.Time) (string, error) {
	commit, err := h.git.run(ctx, readArgs("rev-list", "--max-count=1", "--first-parent", fmt.Sprintf("--min-age=%d", max(when.Unix(), 0)), tip, "--")...)
	if err != nil {
		return "", HistoryError{err}
	}
	if commit == "" {
		return "", fmt.Errorf("it has no commit as old as %s", when.Format(time.DateOnly))
	}
	return commit, nil
}

// readArgs bounds the memory of a git command that reads all over a large pack.
func readArgs(args ...string) []string {
	return append([]string{"-c", "core.packedGitLimit=64m", "-c", "core.packedGitWindowSize=8m", "-c", "core.deltaBaseCacheLimit=32m"}, args...)
}

// Commit is the files of one commit of a History.
type Commit struct {
	git     gitDir
	entries []treeEntry
}

// Commit lists a commit's files.
func (h *History) Commit(ctx context.Context, commit string) (*Commit, error) {
	var listing strings.Builder
	if _, err := h.git.pipe(ctx, "", &listing, readArgs("ls-tree", "-r", "-t", "-z", commit)...); err != nil {
		return nil, HistoryError{err}
	}
	c := &Commit{git: h.git}
	for line := range strings.SplitSeq(listing.String(), "\x00") {
		head, path, _ := strings.Cut(line, "\t")
		fields := strings.Fields(head) // mode, type, object
		if len(fields) != 3 {
			continue
		}
		mode, err := filemode.New(fields[0])
		if err != nil {
			return nil, errors.New("the commit has a malformed tree")
		}
		if name := filepath.Base(path); strings.EqualFold(name, ".git") {
			return nil, fmt.Errorf("the commit has a file named %.80q, which git forbids", name)
		}
		c.entries = append(c.entries, treeEntry{path, mode, plumbing.NewHash(fields[2])})
	}
	return c, nil
}

// HasSubmodules reports whether Walk would miss files that are in other repositories.
func (c *Commit) HasSubmodules() bool {
	return slices.ContainsFunc(c.entries, func(t treeEntry) bool { return t.mode == filemode.Submodule })
}

func (t treeEntry) isBlob() bool { return t.mode != filemode.Dir && t.mode != filemode.Submodule }

// Walk visits the files as they are stored, whatever .gitattributes says.
func (c *Commit) Walk(ctx context.Context, visit archive.Visitor) error {
	var wanted strings.Builder
	for _, t := range c.entries {
		if t.isBlob() {
			wanted.WriteString(t.hash.String() + "\n")
		}
	}
	output, input := io.Pipe()
	done := make(chan struct{})
	go func() {
		defer close(done)
		_, err := c.git.pipe(ctx, wanted.String(), input, readArgs("cat-file", "--batch", "--buffer")...)
		if err != nil {
			err = HistoryError{err}
		}
		input.CloseWithError(err)
	}()
	err := c.visitAll(bufio.NewReaderSize(output, 64<<10), archive.Guard(ctx, visit))
	output.Close() // ends git, if it is still writing
	<-done
	return err
}

func (c *Commit) visitAll(blobs *bufio.Reader, visit archive.Visitor) error {
	for _, t := range c.entries {
		var err error
		if t.isBlob() {
			err = visitBlob(blobs, t, visit)
		} else {
			err = visit(archive.Entry{Path: t.path, Mode: fs.ModeDir | 0o755})
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// visitBlob reads "<object> blob <size>\n<content>\n", as `git cat-file --batch` writes it.
func visitBlob(blobs *bufio.Reader, t treeEntry, visit archive.Visitor) error {
	header, err := blobs.ReadString('\n')
	if err != nil {
		return HistoryError{err}
	}
	size, err := strconv.ParseInt(strings.TrimSpace(strings.TrimPrefix(header, t.hash.String()+" blob ")), 10, 64)
	if err != nil {
		return HistoryError{fmt.Errorf("the history lacks the file %q", t.path)}
	}
	content := &io.LimitedReader{R: blobs, N: size}
	e := t.file(nil)
	if t.mode == filemode.Symlink {
		const longestLink = 4096
		target, err := io.ReadAll(io.LimitReader(content, longestLink))
		if err != nil {
			return err
		}
		e.Link = string(target)
	} else {
		e.Size, e.Content = size, content
	}
	if err := visit(e); err != nil {
		return err
	}
	_, err = io.CopyN(io.Discard, blobs, content.N+1)
	return err
}
