package sat

import (
	"cmp"
	"context"
	"slices"
)

// New returns the engine that opamx solves with: conflict-driven clause learning,
// shaped for thousands of easy calls on a growing problem. It decides preferred
// literals first and then sets variables false in order of creation, so its models
// are small, and it keeps the assumptions that a call shares with the one before.
func New() Engine {
	s := &cdcl{arena: make([]Lit, 1, 1024)}
	s.assign(s.Var().Not(), decided)
	return s
}

// A cause tells why a literal holds. Zero means that it was decided. A positive cause is
// the arena offset of the clause that forced it. A negative one stands for a binary
// clause, whose other literal is ^cause.
type cause int32

const decided cause = 0

// watch is a clause to visit when a literal becomes false, unless blocker holds.
// A binary clause is its blocker alone, with no place in the arena.
type watch struct {
	blocker Lit
	clause  cause
}

type variable struct {
	level    int32
	cause    cause
	activity float32
	seen     bool
}

type cdcl struct {
	arena         []Lit     // each clause of three or more: its length, then its literals
	watches       [][]watch // by literal
	watchPool     []watch   // preallocated room for new watch lists, most of which stay short
	holds         []bool    // by literal
	vars          []variable
	unsatisfiable bool

	trail   []Lit
	head    int   // trail[head:] is still to propagate
	levels  []int // where each decision level starts in the trail
	assumed []Lit // the decisions of the lowest levels

	preferred   []Lit
	active      []Lit   // the variables of this call's conflicts, negated
	activeFirst int     // how many of active are decided first: none until a restart
	bump        float32 // what the next conflict adds to an activity
	cursor      int     // every literal before it in the decision order is assigned
	cursors     []int   // the cursor at the start of each level

	model         []bool
	core, scratch []Lit
}

func (s *cdcl) Var() Lit {
	if len(s.vars) == cap(s.vars) {
		more := max(len(s.vars), 256) // append alone would grow by a quarter
		s.vars, s.holds, s.watches = slices.Grow(s.vars, more), slices.Grow(s.holds, 2*more), slices.Grow(s.watches, 2*more)
	}
	s.vars = append(s.vars, variable{})
	s.holds = append(s.holds, false, false)
	s.watches = append(s.watches, nil, nil)
	return Lit(len(s.holds) - 2)
}

func (s *cdcl) Prefer(l Lit) { s.preferred = append(s.preferred, l) }

func (s *cdcl) Fixed(l Lit) bool { return s.holds[l] && s.vars[l.variable()].level == 0 }

func (s *cdcl) Value(l Lit) bool {
	if int(l) >= len(s.model) {
		return l&1 == 1
	}
	return s.model[l]
}

func (s *cdcl) Core() []Lit { return slices.Clone(s.core) }

func (s *cdcl) Add(clause ...Lit) {
	open := s.scratch[:0]
	for _, l := range clause {
		if s.Fixed(l) {
			return
		}
		if !s.Fixed(l.Not()) {
			open = append(open, l)
		}
	}
	s.scratch = open
	slices.Sort(open)
	open = slices.Compact(open)
	s.backtrack(0)
	switch len(open) {
	case 0:
		s.unsatisfiable = true
	case 1:
		s.assign(open[0], decided)
		s.unsatisfiable = s.unsatisfiable || s.propagate() != nil
	default:
		s.attach(open)
	}
}

// attach watches the first two literals of a clause, and returns it as the cause of the first.
func (s *cdcl) attach(clause []Lit) cause {
	at, why := decided, ^cause(clause[1])
	if len(clause) > 2 {
		at = cause(len(s.arena))
		s.arena, why = append(append(s.arena, Lit(len(clause))), clause...), at
	}
	s.watch(clause[0], watch{clause[1], at})
	s.watch(clause[1], watch{clause[0], at})
	return why
}

func (s *cdcl) watch(l Lit, w watch) {
	if s.watches[l] == nil {
		if len(s.watchPool) == 0 {
			s.watchPool = make([]watch, 1024)
		}
		s.watches[l], s.watchPool = s.watchPool[:0:2], s.watchPool[2:]
	}
	s.watches[l] = append(s.watches[l], w)
}

func (s *cdcl) clause(at cause) []Lit { return s.arena[at+1 : at+1+cause(s.arena[at])] }

func (s *cdcl) assign(l Lit, why cause) {
	s.holds[l] = true
	v := &s.vars[l.variable()]
	v.level, v.cause = int32(len(s.levels)), why
	s.trail = append(s.trail, l)
}

func (s *cdcl) backtrack(level int) {
	if level >= len(s.levels) {
		return
	}
	start := s.levels[level]
	for _, l := range s.trail[start:] {
		s.holds[l] = false
	}
	s.trail, s.head, s.cursor = s.trail[:start], start, s.cursors[level]
	s.levels, s.cursors = s.levels[:level], s.cursors[:level]
	s.assumed = s.assumed[:min(level, len(s.assumed))]
}

// propagate assigns what the clauses force, and returns one that became false, if any.
func (s *cdcl) propagate() (conflict []Lit) {
	holds := s.holds
	for ; s.head < len(s.trail) && conflict == nil; s.head++ {
		falsified := s.trail[s.head].Not()
		list := s.watches[falsified]
		for i := 0; i < len(list) && conflict == nil; i++ {
			w := &list[i]
			switch {
			case holds[w.blocker]:
			case w.clause == decided && holds[w.blocker.Not()]:
				conflict = []Lit{falsified, w.blocker}
			case w.clause == decided:
				s.assign(w.blocker, ^cause(falsified))
			default:
				c := s.clause(w.clause)
				c[0], c[1] = c[0]^c[1]^falsified, falsified
				w.blocker = c[0]
				switch {
				case holds[c[0]]:
				case s.rewatch(c, *w):
					list[i] = list[len(list)-1]
					list = list[:len(list)-1]
					s.watches[falsified] = list
					i--
				case holds[c[0].Not()]:
					conflict = c
				default:
					s.assign(c[0], w.clause)
				}
			}
		}
	}
	return conflict
}

// rewatch replaces the false second literal of c by one that is not false, if there is one.
func (s *cdcl) rewatch(c []Lit, w watch) bool {
	for k := 2; k < len(c); k++ {
		if !s.holds[c[k].Not()] {
			c[1], c[k] = c[k], c[1]
			s.watch(c[1], w)
			return true
		}
	}
	return false
}

func (s *cdcl) Solve(ctx context.Context, assumptions []Lit) (bool, error) {
	if err := ctx.Err(); err != nil {
		return false, err
	}
	shared := 0
	for shared < min(len(assumptions), len(s.assumed)) && assumptions[shared] == s.assumed[shared] {
		shared++
	}
	s.backtrack(shared)
	for _, l := range s.active {
		s.vars[l.variable()].activity = 0
	}
	s.core, s.active, s.activeFirst, s.bump, s.cursor = s.core[:0], s.active[:0], 0, 1, 0
	for conflicts, restartAfter := 0, 64; !s.unsatisfiable; {
		if conflict := s.propagate(); conflict != nil {
			s.learn(conflict)
			conflicts++
			continue
		}
		if conflicts >= restartAfter {
			if err := ctx.Err(); err != nil {
				return false, err
			}
			conflicts, restartAfter = 0, restartAfter+restartAfter/32
			s.restart()
		}
		next, open := s.choose(assumptions)
		switch {
		case !open:
			s.model = append(s.model[:0], s.holds...)
			return true, nil
		case s.holds[next.Not()]:
			s.findCore(next)
			return false, nil
		}
		s.decide(next, len(s.levels) < len(assumptions))
	}
	return false, nil
}

// restart drops the free decisions and puts the variables of recent conflicts first.
func (s *cdcl) restart() {
	s.backtrack(len(s.assumed))
	slices.SortStableFunc(s.active, func(a, b Lit) int {
		return cmp.Compare(s.vars[b.variable()].activity, s.vars[a.variable()].activity)
	})
	s.activeFirst, s.cursor = len(s.active), 0
}

// choose returns the next assumption, else the next unassigned literal.
func (s *cdcl) choose(assumptions []Lit) (l Lit, found bool) {
	if len(s.levels) < len(assumptions) {
		return assumptions[len(s.levels)], true
	}
	for ; ; s.cursor++ {
		switch at := s.cursor - s.activeFirst; {
		case at < 0:
			l = s.active[s.cursor]
		case at < len(s.preferred):
			l = s.preferred[at]
		case at-len(s.preferred) < len(s.vars):
			l = Lit(2 * (at - len(s.preferred))).Not()
		default:
			return False, false
		}
		if !s.holds[l] && !s.holds[l.Not()] {
			return l, true
		}
	}
}

// decide opens a level for l. An assumption gets its level even if it already holds.
func (s *cdcl) decide(l Lit, assumption bool) {
	s.levels, s.cursors = append(s.levels, len(s.trail)), append(s.cursors, s.cursor)
	if assumption {
		s.assumed = append(s.assumed, l)
	}
	if !s.holds[l] {
		s.assign(l, decided)
	}
}
