package installfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// maxLinks is the kernel's own bound on the links in one path.
const maxLinks = 40

// resolver finds the real paths of destinations, which need not exist yet.
type resolver struct {
	prefix string            // real and absolute
	dirs   map[string]string // as written -> real and absolute
}

func newResolver(prefix string) (*resolver, error) {
	absolute, err := filepath.Abs(prefix)
	if err != nil {
		return nil, err
	}
	resolved, err := follow("/", absolute)
	return &resolver{prefix: resolved, dirs: map[string]string{}}, err
}

// file returns target's real path below the prefix. A link in the last place is checked
// but not followed: installing replaces it.
func (r *resolver) file(target string) (string, error) {
	written, base := filepath.Split(target)
	dir, known := r.dirs[written]
	if !known {
		var err error
		if dir, err = follow(r.prefix, written); err != nil {
			return "", err
		}
		r.dirs[written] = dir
	}
	place := filepath.Join(dir, base)
	rel, err := r.inside(target, place)
	if err != nil {
		return "", err
	}
	info, err := os.Lstat(place)
	if err == nil && info.Mode()&fs.ModeSymlink != 0 {
		if place, err = follow(dir, base); err != nil {
			return "", err
		}
		if _, err := r.inside(target, place); err != nil {
			return "", err
		}
		info, err = os.Lstat(place)
	}
	if base == "" || base == "." || base == ".." || err == nil && info.IsDir() {
		return "", fmt.Errorf("its destination %q is a folder", target)
	}
	return rel, nil
}

func (r *resolver) inside(target, place string) (string, error) {
	rel, err := filepath.Rel(r.prefix, place)
	if err != nil || !filepath.IsLocal(rel) {
		return "", fmt.Errorf("its destination %q leads outside the prefix, to %s", target, place)
	}
	top, _, _ := strings.Cut(rel, "/")
	for _, reserved := range [...]string{".opam-switch", ".opamx", ".tools"} {
		if strings.EqualFold(top, reserved) {
			return "", fmt.Errorf("its destination %q leads into %s, where packages may not write", target, reserved)
		}
	}
	return rel, nil
}

// follow walks rel from the real folder at as the kernel would, treating missing parts as folders.
func follow(at, rel string) (string, error) {
	for links := 0; rel != ""; {
		var part string
		part, rel, _ = strings.Cut(rel, "/")
		next := filepath.Join(at, part)
		link, err := os.Readlink(next)
		if err != nil {
			at = next
			continue
		}
		links++
		if links > maxLinks {
			return "", errors.New("its destination leads through a loop of links at " + next)
		}
		if filepath.IsAbs(link) {
			at = "/"
		}
		rel = link + "/" + rel
	}
	return at, nil
}
