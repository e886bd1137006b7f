package depgraph

import (
	"context"

	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/internal/workflow/syncing"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/project"
)

// Query holds the flags of a command that looks at a part of the lock.
type Query struct {
	Locking   locking.Options
	Selection syncing.Selection
	Platform  string
}

// Open locks the project if needed, and returns the lock with the part that q selects.
func (q Query) Open(ctx context.Context, s *session.Session, p *project.Project) (*lock.Lock, Part, error) {
	if last := syncing.LastSelection(p).Environment; last != "" && q.Selection.Environment == "" {
		s.UI.Notef("_opam holds the environment `%s`; see that with `--env %[1]s`", last)
	}
	if _, err := q.Selection.Choose(p.Manifest); err != nil {
		return nil, Part{}, err
	}
	part := Part{Platform: q.Platform, Environment: q.Selection.Environment}
	if q.Selection.NoDefaultGroups || len(q.Selection.Groups) > 0 {
		part.Groups = append([]string{}, q.Selection.Groups...) // not nil, which would mean all
	}
	q.Locking.Needed = q.Selection.Needed()
	result, err := locking.Ensure(ctx, s, p, q.Locking)
	if err != nil {
		return nil, Part{}, err
	}
	return result.Lock, part, nil
}
