package choose

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/solve/sat"
)

// breakTies picks among the optimal solutions in a way that does not depend on the
// engine. From the last name to the first, each is left out if it can be. Then, from
// the first to the last, each gets the least lag that it can.
func (p *problem) breakTies(ctx context.Context) error {
	err := p.applyPreferences(ctx, func(nodes []*node) (preferences []sat.Lit) {
		for _, n := range slices.Backward(nodes) {
			preferences = append(preferences, n.present().Not())
		}
		return preferences
	})
	if err != nil {
		return err
	}
	return p.applyPreferences(ctx, func(nodes []*node) (preferences []sat.Lit) {
		for _, n := range nodes {
			for rung := 1; n.rung >= 0 && rung < len(n.ladder); rung++ {
				preferences = append(preferences, n.ladder[rung].Not())
			}
		}
		return preferences
	})
}

// applyPreferences fixes the solution that meets the most important preferences.
// preferencesOf gets the nodes sorted by name, and returns literals in order of importance.
func (p *problem) applyPreferences(ctx context.Context, preferencesOf func(nodes []*node) []sat.Lit) error {
	for {
		nodes := slices.SortedFunc(slices.Values(p.nodes), func(a, b *node) int {
			return cmp.Or(strings.Compare(a.Name.Name, b.Name.Name), a.subproblem.index-b.subproblem.index)
		})
		preferences := slices.DeleteFunc(preferencesOf(nodes), func(l sat.Lit) bool { return p.engine.Fixed(l) || p.engine.Fixed(l.Not()) })
		kept, err := p.keepEarliest(ctx, preferences)
		if err != nil {
			return err
		}
		if p.accept() {
			p.fix(kept)
			return nil
		}
	}
}

// keepEarliest returns each preference that can hold along with those returned before it, and
// leaves the engine with a model of them. The clauses alone must have one.
func (p *problem) keepEarliest(ctx context.Context, preferences []sat.Lit) ([]sat.Lit, error) {
	place, kept := places(preferences), slices.Clone(preferences)
	for {
		if found, err := p.engine.Solve(ctx, kept); found || err != nil {
			return kept, err
		}
		// The preferences after the dropped one are tried again.
		dropped := place.last(p.engine.Core())
		kept = append(kept[:slices.Index(kept, dropped)], preferences[place[dropped]+1:]...)
	}
}
