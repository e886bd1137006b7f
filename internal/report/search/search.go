// Package search looks packages up in repositories, for people choosing among them.
package search

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/source/repo"
	"github.com/opamx/opamx/internal/workflow/global"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

// Catalog is the packages that a project can choose from.
type Catalog struct {
	repos *repo.Set
	// project is nil outside one.
	project *project.Project
}

// Open returns the repositories of the project around dir or, outside any, those of
// the global environment, or else the default one.
func Open(ctx context.Context, s *session.Session, dir string) (*Catalog, error) {
	p, err := global.Around(dir)
	if err != nil {
		return nil, err
	}
	repos, err := locking.Repositories(ctx, s, p, false)
	return &Catalog{repos, p}, err
}

// Match is a package that a search found.
type Match struct {
	Name     string       `json:"name"`
	Version  opam.Version `json:"version"`
	Synopsis string       `json:"synopsis"`
	rank     int
}

// Search returns the packages that mention every word, in any case. Those that have
// the words in their name come first, then in synopsis or tags, then in the description.
func (c *Catalog) Search(words []string) []Match {
	words = strings.Fields(strings.ToLower(strings.Join(words, " ")))
	matches := []Match{}
	for s := range c.repos.Summaries() {
		if rank, found := rank(s, words); found {
			matches = append(matches, Match{s.Name, s.Version, s.Synopsis, rank})
		}
	}
	slices.SortStableFunc(matches, func(a, b Match) int { return cmp.Compare(a.rank, b.rank) })
	return matches
}

func rank(s repo.Summary, words []string) (total int, found bool) {
	for _, word := range words {
		switch name := strings.ToLower(s.Name); {
		case name == word:
		case strings.HasPrefix(name, word):
			total++
		case strings.Contains(name, word):
			total += 2
		case mentions(s.Synopsis, word) || slices.ContainsFunc(s.Tags, func(tag string) bool { return mentions(tag, word) }):
			total += 4
		case mentions(s.Description, word):
			total += 8
		default:
			return 0, false
		}
	}
	return total, true
}

func mentions(text, word string) bool { return strings.Contains(strings.ToLower(text), word) }
