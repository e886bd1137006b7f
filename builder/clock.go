package builder

import (
	"sync"
	"time"

	"github.com/opamx/opamx/internal/store/buildtimes"
)

// buildClock times the builds of a sync, and estimates from earlier ones how long the rest will
// take. It is safe for concurrent use.
type buildClock struct {
	plan *Plan
	// untimed counts the planned builds that have no past one to go by.
	untimed int

	mu sync.Mutex
	// expected has the time of each planned build that has not finished.
	expected map[*node]time.Duration
	started  map[*node]time.Time
	measured buildtimes.Times
}

func newBuildClock(p *Plan) *buildClock {
	c := &buildClock{plan: p, expected: map[*node]time.Duration{}, started: map[*node]time.Time{}, measured: buildtimes.Times{}}
	if !p.mayRun((*node).hasCommands) {
		return c
	}
	past := buildtimes.Load(p.CacheDir)
	typical := past.Typical()
	hasRules := map[string]bool{}
	for _, folder := range p.ruleCache().List() {
		hasRules[folder.Package] = true
	}
	for _, t := range p.targets {
		ocaml := t.byName["ocaml"]
		isNewCompiler := ocaml != nil && ocaml.action != "" && ocaml.action != Restore
		isSure := t.sureBuilds()
		for _, n := range t.nodes {
			if !isSure[n] || !n.hasCommands() {
				continue
			}
			expected, isTimed := past.Expect(n.Name, hasRules[n.Name] && p.usesRules(n) && !isNewCompiler)
			if !isTimed {
				expected = typical * time.Duration(t.relativeCost(n))
				c.untimed++
			}
			c.expected[n] = expected
		}
	}
	return c
}

// relativeCost guesses how many typical builds n's is worth. The compiler and dune are the two that
// are far from typical, and are often never timed because a team cache had them.
func (g *graph) relativeCost(n *node) int {
	ocaml := g.byName["ocaml"]
	switch {
	case n.Source == nil:
		return 1
	case ocaml != nil && ocaml.needs(n):
		return 100
	case n.Name == "dune":
		return 40
	}
	return 1
}

// start notes that n's build begins now.
func (c *buildClock) start(n *node) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.started[n] = time.Now()
}

// record notes that n's build has just succeeded.
func (c *buildClock) record(n *node, hadRules bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if n.hasCommands() && !n.probe && !n.tested {
		c.measured.Record(n.Name, time.Since(c.started[n]), hadRules)
	}
}

// finish notes that nothing more will be done for n, be it built or not.
func (c *buildClock) finish(n *node) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.expected, n)
}

// timeLeft estimates the wall time of the unfinished builds. Targets are built one after another.
// Each takes as long as its longest chain, or as its builds do when spread over all jobs.
func (c *buildClock) timeLeft(now time.Time) (left time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, t := range c.plan.targets {
		var sum, longest time.Duration
		ends := make([]time.Duration, len(t.nodes))
		for i, n := range t.nodes {
			own := c.expected[n]
			if since, isStarted := c.started[n]; isStarted {
				own = max(0, own-now.Sub(since))
			}
			for _, d := range n.before {
				ends[i] = max(ends[i], ends[d.index])
			}
			ends[i] += own
			sum += own
			longest = max(longest, ends[i])
		}
		left += max(longest, sum/time.Duration(c.plan.Jobs))
	}
	return left
}

// run reports the time left every second until stop is called, which also saves the new times.
func (c *buildClock) run() (stop func()) {
	stopping := make(chan struct{})
	var reporting sync.WaitGroup
	if len(c.expected) > 0 {
		reporting.Go(func() { c.report(stopping) })
	}
	return func() {
		close(stopping)
		reporting.Wait()
		if len(c.measured) == 0 || c.plan.NoCache {
			return
		}
		if err := c.measured.Save(c.plan.CacheDir); err != nil {
			c.plan.say.detail("cannot save the times of the builds: %v", err)
		}
	}
}

func (c *buildClock) report(stopping <-chan struct{}) {
	for {
		select {
		case <-stopping:
			return
		case now := <-time.After(time.Second):
			c.plan.say.event(Event{Kind: Estimated, Left: c.timeLeft(now)})
		}
	}
}
