package sat

import "slices"

// antecedents returns the false literals that forced l; pair is room for a binary clause's.
func (s *cdcl) antecedents(l Lit, pair *[1]Lit) []Lit {
	switch why := s.vars[l.variable()].cause; {
	case why == decided:
		return nil
	case why < 0:
		pair[0] = Lit(^why)
		return pair[:]
	default:
		return s.clause(why)[1:]
	}
}

// learn resolves a false clause back to the first unique implication point, jumps to
// the level at which the result forces a literal, and assigns that.
func (s *cdcl) learn(conflict []Lit) {
	if len(s.levels) == 0 {
		s.unsatisfiable = true
		return
	}
	var pair [1]Lit
	learned := s.scratch[:0]
	learned = append(learned, False) // the place of the literal that it will force
	for at, pending := len(s.trail), 0; ; {
		for _, l := range conflict {
			v := &s.vars[l.variable()]
			if v.seen || v.level == 0 {
				continue
			}
			v.seen = true
			s.bumpActivity(l)
			if int(v.level) == len(s.levels) {
				pending++
			} else {
				learned = append(learned, l)
			}
		}
		for at--; !s.vars[s.trail[at].variable()].seen; {
			at--
		}
		s.vars[s.trail[at].variable()].seen = false
		pending--
		if pending == 0 {
			learned[0] = s.trail[at].Not()
			break
		}
		conflict = s.antecedents(s.trail[at], &pair)
	}
	s.scratch = learned
	s.assert(s.minimise(learned))
	s.decayActivity()
}

// minimise drops the literals of a learned clause that its others imply, and clears their marks.
func (s *cdcl) minimise(learned []Lit) []Lit {
	var pair [1]Lit
	kept := 1
	for i := 1; i < len(learned); i++ {
		causes := s.antecedents(learned[i], &pair)
		if causes == nil || slices.ContainsFunc(causes, func(l Lit) bool {
			v := s.vars[l.variable()]
			return !v.seen && v.level > 0
		}) {
			learned[kept], learned[i] = learned[i], learned[kept]
			kept++
		}
	}
	for _, l := range learned {
		s.vars[l.variable()].seen = false
	}
	return learned[:kept]
}

func (s *cdcl) assert(learned []Lit) {
	if len(learned) == 1 {
		s.backtrack(0)
		s.assign(learned[0], decided)
		return
	}
	for i := 2; i < len(learned); i++ {
		if s.vars[learned[i].variable()].level > s.vars[learned[1].variable()].level {
			learned[1], learned[i] = learned[i], learned[1]
		}
	}
	s.backtrack(int(s.vars[learned[1].variable()].level))
	s.assign(learned[0], s.attach(learned))
}

// bumpActivity records that l took part in a conflict.
func (s *cdcl) bumpActivity(l Lit) {
	v := &s.vars[l.variable()]
	if v.activity == 0 {
		s.active = append(s.active, l|1)
	}
	v.activity += s.bump
}

// decayActivity makes the conflicts so far count for less than those to come.
func (s *cdcl) decayActivity() {
	const ceiling = 1e20
	s.bump *= 1.05
	if s.bump > ceiling {
		for _, l := range s.active {
			v := &s.vars[l.variable()]
			v.activity = max(v.activity/ceiling, 1/ceiling)
		}
		s.bump /= ceiling
	}
}

// findCore sets the core to an assumption that is false, and the assumptions that made it false.
func (s *cdcl) findCore(assumption Lit) {
	var pair [1]Lit
	s.core = append(s.core, assumption)
	queue := s.scratch[:0]
	visit := func(l Lit) {
		if v := &s.vars[l.variable()]; !v.seen && v.level > 0 {
			v.seen, queue = true, append(queue, l)
		}
	}
	visit(assumption)
	for i := 0; i < len(queue); i++ { //nolint:intrange // the queue grows
		causes := s.antecedents(queue[i], &pair)
		if causes == nil {
			s.core = append(s.core, queue[i].Not())
		}
		for _, l := range causes {
			visit(l)
		}
	}
	for _, l := range queue {
		s.vars[l.variable()].seen = false
	}
	s.scratch = queue
}
