package project

import (
	"cmp"
	"strings"
	"unicode"

	"github.com/opamx/opamx/internal/base/redact"
	"github.com/opamx/opamx/internal/base/tomldoc"
	"github.com/opamx/opamx/internal/base/tomltext"
	"github.com/opamx/opamx/opam"
)

// location reads a path or a URL in opam's notation.
func (r *reader) location(n *tomldoc.Node) string {
	if n == nil {
		return ""
	}
	text := redact.WithoutUserName(r.word(n))
	if clean := redact.URL(text); clean != text {
		r.fail(n, rewriteHint(n, tomltext.String(clean))+", and keep the secret in ~/.netrc or git's credential helper",
			"`%s` holds credentials, which would be written to opamx.lock", n.Name())
	}
	if strings.ContainsFunc(text, unicode.IsControl) || strings.HasPrefix(text, "-") {
		r.fail(n, `a backslash in "..." starts an escape, and a path may start with ./`, "%q is not a URL or a path", text)
	}
	if _, err := opam.ParseURL(text); err != nil {
		r.fail(n, "", "in `%s`: %v", n.Name(), err)
	}
	return text
}

// sourceKey returns the key under which text belongs if it is a source, else "".
func sourceKey(text string) string {
	switch u, err := opam.ParseURL(text); {
	case err != nil || !strings.ContainsAny(text, "/:") && text != ".." && text != ".":
		return ""
	case u.Backend == opam.Git:
		return "git"
	case u.Backend == opam.Local:
		return "path"
	}
	return "url"
}

// pin returns the source that a dependency's table gives, in opam's notation.
func (r *reader) pin(n *tomldoc.Node) string {
	git, path, url, rev := n.Get("git"), n.Get("path"), n.Get("url"), n.Get("rev")
	switch {
	case git != nil && path != nil || url != nil && cmp.Or(git, path) != nil:
		r.fail(n, "keep one of git, path and url", "`%s` has more than one source", n.Key)
	case git != nil:
		return r.gitPin(git, rev)
	case rev != nil:
		r.fail(rev, `add git = "URL", or leave rev out`, "`%s` has a rev but no git", n.Key)
	case path != nil:
		return r.pathPin(path)
	}
	return r.location(url)
}

// subpath reads the folder of d's source that holds the package. For a path it becomes
// part of that path.
func (r *reader) subpath(n *tomldoc.Node, d *Dependency) {
	subpath, err := opam.CleanSubpath(r.word(n.Get("subpath")))
	switch {
	case err != nil:
		r.fail(n.Get("subpath"), "", "in `%s`: %v", n.Name(), err)
	case subpath == "":
	case d.Pin == "":
		r.fail(n.Get("subpath"), `add git = "URL" or url = "URL", or leave subpath out`, "`%s` has a subpath but no source", n.Key)
	case n.Get("path") != nil:
		d.Pin = strings.TrimRight(d.Pin, "/") + "/" + subpath + "/" // the final slash is for a name that ends in .git
	default:
		d.Subpath = subpath
	}
}

func (r *reader) gitPin(git, rev *tomldoc.Node) string {
	address, ref, _ := strings.Cut(r.location(git), "#")
	if rev != nil {
		if ref != "" {
			r.fail(rev, "keep one of them", "both rev and #%s in the URL name a revision", ref)
		}
		ref = r.word(rev)
	}
	if strings.HasPrefix(ref, "-") || strings.ContainsFunc(ref, func(c rune) bool { return c <= ' ' || c == '#' }) {
		r.fail(cmp.Or(rev, git), "", "%q is not a branch, tag or commit", ref)
	}
	scheme, _, explicit := strings.Cut(address, "://")
	host, folder, remote := strings.Cut(address, ":")
	switch {
	case scheme == "git" && explicit || strings.HasPrefix(scheme, "git+") && explicit:
	case explicit:
		address = "git+" + address
	case !remote || strings.Contains(host, "/"):
		address = "git+file://" + address
	case !strings.HasSuffix(address, ".git"):
		r.fail(git, rewriteHint(git, tomltext.String("ssh://"+host+"/"+strings.TrimPrefix(folder, "/"))), "an address of the form host:path must end in .git")
	}
	if _, err := opam.ParseURL(address); err != nil {
		r.fail(git, "other version control systems go under url, as in url = \"hg+https://...\"", "%q is not a git repository's address", git.Text)
	}
	return strings.TrimSuffix(address+"#"+ref, "#")
}

// pathPin writes a path so that opam's notation cannot read it as host:path or as a git address.
func (r *reader) pathPin(n *tomldoc.Node) string {
	path := r.location(n)
	if key := sourceKey(path); strings.Contains(path, "://") && key != "path" {
		r.fail(n, "write "+key+" = "+tomltext.String(path), "path takes a folder on this machine")
	}
	if first, _, _ := strings.Cut(path, "/"); strings.Contains(first, ":") && !strings.Contains(path, "://") {
		path = "./" + path
	}
	if strings.HasSuffix(path, ".git") {
		path += "/"
	}
	return path
}
