package builder

import (
	"context"
	"maps"
	"os"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/store/toolbox"
)

// Plan is a sync under way. Call Fetch, Build and Install in that order, and Close in any case.
type Plan struct {
	*settings
	lock *SwitchLock
	// targets are the project's switch, then those of its tools.
	targets []*target
	builds  *buildStore

	// runner and workshop are set up when they are first needed.
	runner     *runner
	workshopMu sync.Mutex
	workshop   *workshop

	// clock times the current round of builds.
	clock *buildClock
	// done of the total planned packages have been provided.
	done  atomic.Int64
	total int64
	// sessionBegun tells that the pre-session hook has had its turn, and committed that the sync stands.
	sessionBegun, committed bool
}

// NewPlan decides what happens to each package, and changes nothing. lock must be that of o.Dir,
// and may be nil in a dry run. The options Review and Commit are for [Sync] alone.
func NewPlan(ctx context.Context, lock *SwitchLock, o Options) (*Plan, error) {
	p, err := newPlan(lock, o)
	if err != nil {
		return nil, err
	}
	return p, p.decide(ctx)
}

func newPlan(lock *SwitchLock, o Options) (*Plan, error) {
	s, err := newSettings(o)
	if err != nil {
		return nil, err
	}
	project, err := newTarget(s, s.Dir, s.Packages, s.Test)
	if err != nil {
		return nil, err
	}
	p := &Plan{settings: s, lock: lock, targets: []*target{project}, builds: newBuildStore(s)}
	for _, name := range slices.Sorted(maps.Keys(s.Tools)) {
		t, err := newTarget(s, toolbox.SwitchDir(s.Dir, name), s.Tools[name], nil)
		if err != nil {
			return nil, err
		}
		t.tool, t.project = name, project
		p.targets = append(p.targets, t)
	}
	return p, nil
}

func (p *Plan) decide(ctx context.Context) error {
	d := &decider{builds: p.builds, earlier: map[string]*node{}}
	for _, t := range p.targets {
		if err := p.checkToolFolder(t); err != nil {
			return err
		}
		if err := t.survey(ctx); err != nil {
			return t.blame(err)
		}
		if err := d.decideAll(ctx, t); err != nil {
			return t.blame(err)
		}
		for _, n := range t.nodes {
			if n.action != "" {
				p.total++
			}
		}
	}
	return nil
}

func (p *Plan) checkToolFolder(t *target) error {
	if t.tool == "" {
		return nil
	}
	for _, dir := range []string{toolbox.Dir(p.Dir), t.dir} {
		if info, err := os.Lstat(dir); err == nil && !info.IsDir() {
			return fault.New(fault.Other, "%s is not a folder", dir).WithHint("remove it")
		}
	}
	// The first release kept a journal for each tool.
	return undoInterrupted(t.dir, p.say)
}

// Steps returns what is foreseen for the project and then for each tool, dependencies first.
func (p *Plan) Steps() []Step {
	steps := []Step{}
	for _, t := range p.targets {
		steps = append(steps, t.steps...)
	}
	return steps
}

// Preview returns what the sync would do.
func (p *Plan) Preview() *Result {
	p.announce()
	return p.result(func(t *target) *Result { return t.result(func(n *node) Action { return n.action }) })
}

// mayRun reports whether the plan allows for running the commands of a package for which has is true.
func (p *Plan) mayRun(has func(*node) bool) bool {
	return slices.ContainsFunc(p.targets, func(t *target) bool {
		return slices.ContainsFunc(t.nodes, func(n *node) bool { return n.mayBuild() && has(n) })
	})
}

// startRunner sets up what running commands takes, unless that has been done.
func (p *Plan) startRunner(ctx context.Context) (r *runner, err error) {
	p.workshopMu.Lock()
	defer p.workshopMu.Unlock()
	if p.runner == nil {
		p.runner, err = newRunner(ctx, p.settings, p.lock)
	}
	return p.runner, err
}

// Close runs the post-session hook, stops every process of every build, and deletes the workshop.
func (p *Plan) Close(ctx context.Context) {
	if p.sessionBegun && ctx.Err() == nil {
		if err := p.sessionHook(ctx, "post-session", p.committed, outcomeVariables(p.committed)); err != nil {
			p.say.warn("%v", err)
		}
	}
	p.sessionBegun = false
	if p.runner != nil {
		p.runner.stopCommands()
		p.discardWorkshop()
		p.runner.close()
		p.runner = nil
	}
}
