package opam

import (
	"crypto/md5"
	"crypto/sha256"
	"crypto/sha512"
	"fmt"
	"hash"
	"path"
	"path/filepath"
	"strings"
	"unicode"
)

// Source tells where a package's archive, or one extra file, comes from.
type Source struct {
	URL       string
	Checksums []Checksum
	Mirrors   []string
}

// CleanSubpath returns the shortest form of a folder's path within a source, which is ""
// for the top. A path that leads out of the source is an error.
func CleanSubpath(subpath string) (string, error) {
	clean := path.Clean(subpath)
	switch {
	case clean == ".":
		return "", nil
	case !filepath.IsLocal(clean) || strings.ContainsFunc(clean, unicode.IsControl):
		return "", fmt.Errorf("%q is not a folder inside the source: give a relative path without `..`", subpath)
	}
	return clean, nil
}

// Checksum is a file's digest.
type Checksum struct {
	Algorithm string // "md5", "sha256" or "sha512"
	Hex       string // in lower case
}

// ParseChecksum reads "sha256=…", "sha512=…", "md5=…" or a bare MD5.
func ParseChecksum(text string) (Checksum, error) {
	algorithm, digits, found := strings.Cut(strings.ToLower(text), "=")
	if !found {
		algorithm, digits = "md5", algorithm
	}
	var length int
	switch algorithm {
	case "md5":
		length = 2 * md5.Size
	case "sha256":
		length = 2 * sha256.Size
	case "sha512":
		length = 2 * sha512.Size
	default:
		return Checksum{}, fmt.Errorf("unknown checksum algorithm %q: use sha256, sha512 or md5", algorithm)
	}
	if len(digits) != length || strings.Trim(digits, "0123456789abcdef") != "" {
		return Checksum{}, fmt.Errorf("%q is not a checksum: %s takes %d hexadecimal digits", text, algorithm, length)
	}
	return Checksum{algorithm, digits}, nil
}

func (c Checksum) String() string { return c.Algorithm + "=" + c.Hex }

// Path returns the file's place in an archive mirror: algorithm/xx/digest.
func (c Checksum) Path() string { return c.Algorithm + "/" + c.Hex[:2] + "/" + c.Hex }

// NewHash returns a hash of the checksum's algorithm.
func (c Checksum) NewHash() hash.Hash {
	switch c.Algorithm {
	case "md5":
		return md5.New()
	case "sha512":
		return sha512.New()
	}
	return sha256.New()
}

// Backend is the kind of client that fetches a URL.
type Backend string

// The backends.
const (
	HTTP  Backend = "http"  // http, https and ftp
	Local Backend = "local" // a file or folder on this machine
	Rsync Backend = "rsync" // a file or folder over rsync or ssh
	Git   Backend = "git"
	Hg    Backend = "hg"
	Darcs Backend = "darcs"
)

// URL is an address in opam's notation, taken apart.
type URL struct {
	Backend Backend
	// Address is what the backend's client takes: a URL, user@host:path or a path.
	Address string
	// Ref is the branch, tag or commit after "#" in a version-control URL.
	Ref string
}

// ParseURL reads a path, user@host:path, scheme://… or vcs+scheme://…#ref.
func ParseURL(text string) (URL, error) {
	scheme, rest, explicit := strings.Cut(text, "://")
	if !explicit {
		scheme, rest = "file", text
	}
	u := URL{Address: text}
	if vcs, transport, ok := strings.Cut(scheme, "+"); ok {
		u.Backend, scheme = Backend(vcs), transport
		u.Address = scheme + "://" + rest
		if !u.IsVCS() {
			return URL{}, fmt.Errorf("unknown version control system %q in %q: use git, hg or darcs", vcs, text)
		}
	}
	var plain Backend
	switch scheme {
	case "http", "https", "ftp":
		plain = HTTP
	case "ssh", "rsync", "scp", "sftp":
		plain = Rsync
	case "git":
		plain = Git
	case "hg", "darcs":
		plain, u.Address = Backend(scheme), "http://"+rest
	case "file", "local", "path":
		plain, u.Address = Local, rest
		if host, _, ok := strings.Cut(rest, ":"); ok && !explicit && !strings.Contains(host, "/") {
			plain = Rsync
		}
	default:
		return URL{}, fmt.Errorf("unknown scheme %q in %q", scheme, text)
	}
	location, ref, _ := strings.Cut(u.Address, "#")
	switch {
	case location == "":
		return URL{}, fmt.Errorf("%q names no location", text)
	case u.Backend != "":
	case strings.HasSuffix(location, ".git"):
		u.Backend = Git
	default:
		u.Backend = plain
	}
	if u.IsVCS() {
		u.Address, u.Ref = location, ref
	}
	return u, nil
}

// IsVCS reports whether the URL names a git, hg or darcs repository.
func (u URL) IsVCS() bool { return u.Backend == Git || u.Backend == Hg || u.Backend == Darcs }
