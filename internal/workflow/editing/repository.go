package editing

import (
	"cmp"
	"context"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/suggest"
	"github.com/opamx/opamx/internal/base/tomldoc"
	"github.com/opamx/opamx/internal/base/tomltext"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/project"
)

const repositoryKey = "repository"

// defaultNote is the comment above a default repository that opamx listed when another was
// added. It marks that entry as one to remove with the last other repository.
const defaultNote = "The default repository, which counts only if it is listed once any other is."

// ListedRepository is one of a project's repositories.
type ListedRepository struct {
	Name string `json:"name"`
	URL  string `json:"url"`
	// Revision is the one that the lock was solved against, if any.
	Revision string `json:"revision,omitempty"`
}

// Repositories returns a project's repositories, in order of priority.
func Repositories(p *project.Project) []ListedRepository {
	var locked []lock.Repository
	if l, err := lock.Read(filepath.Join(p.Root, lock.FileName)); err == nil {
		locked = l.Repositories
	}
	var list []ListedRepository
	for _, r := range p.Manifest.Repositories {
		listed := ListedRepository{Name: r.Name, URL: r.URL}
		for _, l := range locked {
			if l.Name == r.Name && l.URL == r.URL {
				listed.Revision = l.Revision
			}
		}
		list = append(list, listed)
	}
	return list
}

// AddRepository lists a repository before the others or, with last, after them.
func AddRepository(ctx context.Context, s *session.Session, root string, r project.Repository, last bool, o Options) (*Result, error) {
	r.URL = fromRoot(root, r.URL)
	return change(ctx, s, root, "add the repository `"+r.Name+"`", o, func(d *draft) error {
		for _, old := range d.project.Manifest.Repositories {
			if old.Name == r.Name && old.Line > 0 {
				return fault.New(fault.Usage, "%s:%d already lists one of that name", project.FileName, old.Line).
					WithHint("choose another name, or run `opamx repo remove %s` first", r.Name)
			}
		}
		d.did(added, "the repository %s, %s", r.Name, r.URL)
		return d.apply(listRepository(r, last))
	})
}

func listRepository(r project.Repository, last bool) step {
	return func(doc *tomldoc.Document) error {
		if listed := doc.Root.Get(repositoryKey); (listed == nil || len(listed.Items) == 0) && r.Name != "default" {
			standard := repositoryPairs(project.Repository{Name: "default", URL: project.DefaultRepository})
			if err := doc.InsertTable(repositoryKey, false, standard, defaultNote); err != nil {
				return err
			}
		}
		return doc.InsertTable(repositoryKey, !last, repositoryPairs(r), "")
	}
}

func repositoryPairs(r project.Repository) []tomldoc.Pair {
	pairs := []tomldoc.Pair{{Key: "name", Value: tomltext.String(r.Name)}, {Key: "url", Value: tomltext.String(r.URL)}}
	if len(r.TrustAnchors) > 0 {
		pairs = append(pairs, tomldoc.Pair{Key: "trust-anchors", Value: tomltext.Strings(r.TrustAnchors)})
	}
	if r.Quorum != 0 {
		pairs = append(pairs, tomldoc.Pair{Key: "quorum", Value: strconv.Itoa(r.Quorum)})
	}
	return pairs
}

// RemoveRepository takes a repository off the list.
func RemoveRepository(ctx context.Context, s *session.Session, root, name string, o Options) (*Result, error) {
	return change(ctx, s, root, "remove the repository `"+name+"`", o, func(d *draft) error {
		var names []string
		for _, r := range d.project.Manifest.Repositories {
			names = append(names, r.Name)
		}
		switch {
		case !slices.Contains(names, name):
			return fault.New(fault.Usage, "the project has none of that name").WithHint("%s", cmp.Or(suggest.Hint(name, names), "see `opamx repo list`"))
		case len(names) == 1:
			return fault.New(fault.Usage, "it is the project's only one").WithHint("add another first, with `opamx repo add`")
		}
		d.did(removed, "the repository %s", name)
		if err := d.apply(unlistRepository(name)); err != nil {
			return err
		}
		err := d.solve(ctx, locking.Options{})
		if fault.CodeOf(err) == fault.NoSolution {
			return fault.New(fault.NoSolution, "%w", err).WithHint("first remove or pin what the project takes from it")
		}
		return err
	})
}

func unlistRepository(name string) step {
	return func(doc *tomldoc.Document) error {
		if element := findRepository(doc, name); element != nil {
			if err := doc.DeleteTable(element, defaultNote); err != nil {
				return err
			}
		}
		rest := findRepository(doc, "default")
		if rest == nil || len(doc.Root.Get(repositoryKey).Items) > 1 || !doc.Noted(rest, defaultNote) ||
			len(rest.Items) > 2 || rest.Get("url") == nil || rest.Get("url").Text != project.DefaultRepository {
			return nil
		}
		return doc.DeleteTable(rest, defaultNote)
	}
}

func findRepository(doc *tomldoc.Document, name string) *tomldoc.Node {
	if listed := doc.Root.Get(repositoryKey); listed != nil {
		for _, element := range listed.Items {
			if own := element.Get("name"); own == nil && name == "default" || own != nil && own.Text == name {
				return element
			}
		}
	}
	return nil
}
