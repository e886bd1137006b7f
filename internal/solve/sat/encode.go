package sat

// Ladder is the ladder (or order) encoding of a choice of at most one of several values,
// which are called its rungs. Literal i holds when the choice is rung i or a later one.
// So any range of rungs takes two literals, and the number of literals that hold, not
// counting the first, is the index of the chosen rung.
type Ladder []Lit

// NewLadder adds a ladder of n rungs to e.
func NewLadder(e Engine, n int) Ladder {
	ladder := make(Ladder, n)
	for i := range ladder {
		ladder[i] = e.Var()
		if i > 0 {
			e.Add(ladder[i].Not(), ladder[i-1])
		}
	}
	return ladder
}

// From holds when the choice is rung i or a later one.
func (l Ladder) From(i int) Lit {
	if i >= len(l) {
		return False
	}
	return l[i]
}

// Chosen returns the rung of e's last model, or -1.
func (l Ladder) Chosen(e Engine) int {
	i := 0
	for i < len(l) && e.Value(l[i]) {
		i++
	}
	return i - 1
}

// Among returns a literal that holds exactly when the choice is a rung that member accepts.
func (l Ladder) Among(e Engine, member func(rung int) bool) Lit {
	edges := make([]int, 0, 8) // where runs of members start and end, in turn
	for i := range l {
		if member(i) == (len(edges)%2 == 0) {
			edges = append(edges, i)
		}
	}
	switch {
	case len(edges) == 0:
		return False
	case len(edges) == 1:
		return l[edges[0]]
	case len(edges)%2 == 1:
		edges = append(edges, len(l))
	}
	among := e.Var()
	e.Add(among.Not(), l[edges[0]])
	for i := 0; i < len(edges); i += 2 {
		e.Add(l[edges[i]].Not(), l.From(edges[i+1]), among)
		resume := False
		if i+2 < len(edges) {
			resume = l[edges[i+2]]
		}
		e.Add(among.Not(), l.From(edges[i+1]).Not(), resume)
	}
	return among
}

// Count returns literals of which the one at index i holds if more than i of lits do.
func Count(e Engine, lits []Lit) []Lit {
	if len(lits) < 2 {
		return lits
	}
	left := append([]Lit{True}, Count(e, lits[:len(lits)/2])...)
	right := append([]Lit{True}, Count(e, lits[len(lits)/2:])...)
	sum := make([]Lit, len(lits))
	for i := range sum {
		sum[i] = e.Var()
	}
	for i, a := range left {
		for j, b := range right {
			if i+j > 0 {
				e.Add(a.Not(), b.Not(), sum[i+j-1])
			}
		}
	}
	return sum
}
