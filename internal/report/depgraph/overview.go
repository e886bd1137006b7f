package depgraph

import "slices"

// screenLines is the length up to which a tree is shown in full: about three screens.
const screenLines = 120

// Overview shortens trees that take more than a few screens. It then shows each package once,
// as near the top as possible, and only as many levels as fit. The note says what was left
// out, and is empty if the trees are returned as they are.
func (g *Graph) Overview(trees []*Tree, inverted bool) (short []*Tree, note string) {
	if countLines(trees) <= screenLines {
		return trees, ""
	}
	edges := g.index(inverted)
	shown := map[string]bool{}
	for _, t := range trees {
		short = append(short, &Tree{Name: t.Name, Version: t.Version, Group: t.Group})
		shown[t.Name] = true
	}
	// The levels are added one at a time. The first below the top is always shown.
	level := slices.Clone(short)
	for depth := 0; len(level) > 0; depth++ {
		var next []*Tree
		for _, parent := range level {
			for _, e := range edges[parent.Name] {
				child := g.child(e, inverted)
				if !shown[child.Name] && !child.Optional {
					shown[child.Name] = true
					parent.Children = append(parent.Children, child)
					next = append(next, child)
				}
			}
		}
		if depth > 0 && len(next) > 0 && len(shown) > screenLines {
			for _, parent := range level {
				parent.Children = nil
			}
			return short, "Each package is shown once, and the deepest are left out; `--all` shows every dependency"
		}
		level = next
	}
	return short, "Each package is shown once; `--all` shows every dependency"
}

func countLines(trees []*Tree) int {
	lines := len(trees)
	for _, t := range trees {
		lines += countLines(t.Children)
	}
	return lines
}
