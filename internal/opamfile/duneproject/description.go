package duneproject

import (
	"github.com/opamx/opamx/internal/opamfile/sexp"
	"github.com/opamx/opamx/opam"
)

// description reads a package's version and the fields that are meant for people. Most
// default to the project's.
func (r *reader) description(stanza, root *sexp.Node) opam.Package {
	inherited := func(name string) *sexp.Node {
		if own := r.field(stanza, name); own != nil {
			return own
		}
		return r.field(root, name)
	}
	p := opam.Package{
		Version:     r.version(inherited("version")),
		Synopsis:    r.text(r.field(stanza, "synopsis")),
		Description: r.text(r.field(stanza, "description")),
		Maintainer:  r.words(inherited("maintainers").Args()),
		Authors:     r.words(inherited("authors").Args()),
		License:     r.words(inherited("license").Args()),
		Homepage:    r.words(inherited("homepage").Args()),
		Doc:         r.words(inherited("documentation").Args()),
		BugReports:  r.words(inherited("bug_reports").Args()),
	}
	for _, list := range r.field(stanza, "tags").Args() {
		p.Tags = append(p.Tags, r.words(list.Items)...)
	}
	for _, source := range inherited("source").Args() {
		links := linksOf(source.Head(), r.text(source))
		p.DevRepo = links.clone
		if p.Homepage == nil && links.home != "" {
			p.Homepage = []string{links.home}
		}
		if p.BugReports == nil && links.issues != "" {
			p.BugReports = []string{links.issues}
		}
	}
	return p
}

// links are the addresses that follow from (source (KIND PATH)).
type links struct{ home, issues, clone string }

func linksOf(kind, path string) links {
	usual := func(host, issues string) links {
		home := "https://" + host + "/" + path
		return links{home, home + issues, "git+" + home + ".git"}
	}
	switch kind {
	case "uri":
		return links{clone: path}
	case "github":
		return usual("github.com", "/issues")
	case "bitbucket":
		return usual("bitbucket.org", "/issues")
	case "codeberg":
		return usual("codeberg.org", "/issues")
	case "gitlab":
		return usual("gitlab.com", "/-/issues")
	case "sourcehut":
		return links{"https://sr.ht/~" + path, "https://todo.sr.ht/~" + path, "git+https://git.sr.ht/~" + path}
	case "tangled":
		home := "https://tangled.org/" + path
		return links{home, home + "/issues", "git+" + home}
	}
	return links{}
}
