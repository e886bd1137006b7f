package syncing

import (
	"context"
	"fmt"
	"strings"

	"github.com/opamx/opamx/builder"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/project"
)

// Forecast tells, in a dry run, what the sync of a lock would compile. A lock may be sound although
// this machine cannot install it, so a failure to plan is only a note, and gives nil.
func (tx *Transaction) Forecast(ctx context.Context, p *project.Project, l *lock.Lock, o Options) (*builder.Forecast, error) {
	prepared, err := tx.Prepare(ctx, p, l, o)
	if err == nil {
		return prepared.plan.Forecast(), nil
	}
	if ctx.Err() != nil {
		return nil, err
	}
	tx.UI.Notef("cannot tell what would be compiled: %v", err)
	return nil, nil
}

// PreviewRelock is [Relock] for a dry run.
func PreviewRelock(ctx context.Context, s *session.Session, root string, o Options) (*locking.Result, *builder.Forecast, error) {
	tx, err := Begin(ctx, s, root)
	if err != nil {
		return nil, nil, err
	}
	defer tx.End()
	p, locked, err := tx.loadAndSolve(ctx, o)
	if err != nil {
		return nil, nil, err
	}
	forecast, err := tx.Forecast(ctx, p, locked.Lock, o)
	return locked, forecast, err
}

// PrintForecast tells how many packages would be compiled, why, and how long that may take.
// It prints nothing for nil.
func PrintForecast(p *ui.Printer, f *builder.Forecast) {
	if f == nil {
		return
	}
	if f.Count()+len(f.Possible) == 0 {
		p.Statusf("Would compile nothing")
		return
	}
	p.Statusf("Would compile %s%s", ui.Count(f.Count(), "package"), estimate(f))
	for _, group := range []struct {
		packages []string
		why      string
	}{
		{f.New, "new, and not in the cache: " + firstFew(f.New)},
		{f.Replacing, "at another version: " + firstFew(f.Replacing)},
		{f.Changed, "whose source, recipe, host or build settings differ: " + firstFew(f.Changed)},
		{f.Dependents, "because a dependency changes" + causes(f)},
		{f.Possible, "more if a dependency comes out differently: " + firstFew(f.Possible)},
	} {
		if len(group.packages) > 0 {
			p.Statusf("  %d %s", len(group.packages), group.why)
		}
	}
}

func estimate(f *builder.Forecast) string {
	switch {
	case f.Seconds == 0 && f.Untimed > 0:
		return "; no past build tells how long that takes"
	case f.Seconds == 0:
		return ""
	case f.Untimed > 0:
		return fmt.Sprintf(", in about %s (a guess for the %d never built here)", ui.Roughly(f.Time()), f.Untimed)
	}
	return ", in about " + ui.Roughly(f.Time())
}

func causes(f *builder.Forecast) string {
	if len(f.Causes) == 0 {
		return ""
	}
	texts := make([]string, len(f.Causes))
	for i, cause := range f.Causes {
		texts[i] = fmt.Sprintf("%s (%d)", cause.Name, cause.Dependents)
	}
	return ": " + firstFew(texts)
}

func firstFew(texts []string) string {
	const most = 3
	if len(texts) <= most {
		return strings.Join(texts, ", ")
	}
	return fmt.Sprintf("%s and %d more", strings.Join(texts[:most], ", "), len(texts)-most)
}
