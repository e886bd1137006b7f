package switchdir

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/opamx/opamx/envshell"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/store/relocate"
)

// Packages know their switch by a link, whose path has the length and the plain characters that
// let builds move. Where the switch's own path allows it, the link is _opam/.p____, which leads
// to _opam itself. Otherwise it lies in a folder of the user's.

// innerPrefix returns the prefix inside the switch in dir, and whether builds can move to it.
func innerPrefix(dir string) (prefix string, fits bool) {
	prefix, padded := relocate.Prefix(dir)
	return prefix, padded && relocate.Fits(prefix)
}

// outerPrefixes returns the links that could stand for the switch in dir, the best first. None
// lies in the cache, since deleting that must break no project.
func outerPrefixes(dir string, environ []string) (prefixes []string) {
	state := envshell.Lookup(environ, "XDG_STATE_HOME")
	if home := envshell.Lookup(environ, "HOME"); state == "" && home != "" {
		state = filepath.Join(home, ".local", "state")
	}
	own := "opamx-links-" + strconv.Itoa(os.Getuid())
	name := fmt.Sprintf("%.8x", sha256.Sum256([]byte(dir)))
	for _, place := range []string{filepath.Join(state, "opamx", "links"), "/var/tmp/" + own, "/tmp/" + own} {
		prefix, ok := relocate.Pad(filepath.Join(place, name))
		if ok && filepath.IsAbs(prefix) && relocate.Fits(prefix) {
			prefixes = append(prefixes, prefix)
		}
	}
	return prefixes
}

// NewPrefix returns the prefix for a new switch in dir. If no link can be made for it, builds
// cannot move to the result; see [relocate.Fits].
func NewPrefix(dir string, environ []string) string {
	inner, fits := innerPrefix(dir)
	if fits {
		return inner
	}
	for _, prefix := range outerPrefixes(dir, environ) {
		if fsutil.PrivateDir(filepath.Dir(prefix)) == nil {
			return prefix
		}
	}
	return inner
}

// Moved reports whether the packages were installed for a switch in another place.
func (s *Switch) Moved(environ []string) bool {
	inner, _ := innerPrefix(s.Dir)
	return s.Prefix != inner && !slices.Contains(outerPrefixes(s.Dir, environ), s.Prefix)
}

// InnerLink returns the name of the link in _opam that is the prefix, or "" if there is none.
func (s *Switch) InnerLink() string {
	if filepath.Dir(s.Prefix) != Path(s.Dir) {
		return ""
	}
	return filepath.Base(s.Prefix)
}

// LinkOuter makes the prefix lead to the switch, if it is a link outside it.
func (s *Switch) LinkOuter() error {
	target := Path(s.Dir)
	if s.Prefix == target || s.InnerLink() != "" {
		return nil
	}
	place := filepath.Dir(s.Prefix)
	if err := fsutil.PrivateDir(place); err != nil {
		return fmt.Errorf("cannot make the link by which packages know %s: %w", target, err)
	}
	if current, _ := os.Readlink(s.Prefix); current == target {
		return nil
	}
	_ = os.Remove(s.Prefix)
	err := os.Symlink(target, s.Prefix)
	if current, _ := os.Readlink(s.Prefix); current == target { // another process may have been quicker
		return nil
	}
	return err
}

// NeedsOuterLink reports whether the prefix of a new switch in dir lies outside it. It reads no file.
func NeedsOuterLink(dir string) bool {
	_, fits := innerPrefix(dir)
	return !fits
}

// Relink puts back the link outside the switch in dir, if it has one and that is gone.
func Relink(dir string, environ []string) error {
	if !NeedsOuterLink(dir) {
		return nil
	}
	s, err := readHeader(dir)
	if err != nil || s.Moved(environ) {
		return nil //nolint:nilerr // there is no switch to link to, which the next sync mends
	}
	return s.LinkOuter()
}
