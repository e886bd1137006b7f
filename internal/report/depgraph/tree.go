package depgraph

import (
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/opam"
)

// Tree is a package and those beneath it.
type Tree struct {
	Name    string       `json:"name"`
	Version opam.Version `json:"version"`
	// Group is set on a package that only a group asks for.
	Group    string `json:"group,omitempty"`
	Optional bool   `json:"optional,omitempty"`
	// Repeated marks a package whose children are shown at an earlier place.
	Repeated bool    `json:"repeated,omitempty"`
	Children []*Tree `json:"children,omitempty"`
}

// Trees returns a tree for each of the named packages or, with none named, for each
// root. Inverted, a package's children are those that need it, and the trees start by
// default at the packages that need nothing. A negative depth is no limit.
func (g *Graph) Trees(names []string, inverted bool, depth int) ([]*Tree, error) {
	trees := []*Tree{}
	for _, name := range names {
		if err := g.checkName(name); err != nil {
			return nil, err
		}
		trees = append(trees, &Tree{Name: name})
	}
	if len(names) == 0 {
		trees = append(trees, g.defaultRoots(inverted)...)
	}
	// shown holds how many levels below each package have been shown.
	edges, shown := g.index(inverted), map[string]int{}
	var grow func(t *Tree, levels int)
	grow = func(t *Tree, levels int) {
		t.Version = g.packages[t.Name].Version
		if levels == 0 || len(edges[t.Name]) == 0 {
			return
		}
		if before, seen := shown[t.Name]; seen && (levels < 0 || before >= levels) {
			t.Repeated = true
			return
		}
		shown[t.Name] = levels
		for _, e := range edges[t.Name] {
			child := g.child(e, inverted)
			t.Children = append(t.Children, child)
			grow(child, levels-1)
		}
	}
	for _, t := range trees {
		grow(t, depth)
	}
	return trees, nil
}

// child returns the node that an edge leads to, without children.
func (g *Graph) child(e Edge, inverted bool) *Tree {
	name := e.To
	if inverted {
		name = e.From
	}
	return &Tree{Name: name, Version: g.packages[name].Version, Group: e.Group, Optional: e.Optional}
}

func (g *Graph) defaultRoots(inverted bool) (defaultRoots []*Tree) {
	if inverted {
		needs := g.index(false)
		for _, n := range g.Nodes {
			if len(needs[n.Name]) == 0 {
				defaultRoots = append(defaultRoots, &Tree{Name: n.Name})
			}
		}
		return defaultRoots
	}
	for _, root := range g.Roots {
		if !slices.ContainsFunc(defaultRoots, func(t *Tree) bool { return t.Name == root.To }) {
			defaultRoots = append(defaultRoots, &Tree{Name: root.To, Group: root.Group})
		}
	}
	return defaultRoots
}

// Draw returns trees as text.
func Draw(trees []*Tree, style ui.Style) string {
	var b strings.Builder
	repeated := false
	var draw func(t *Tree, lead, indent string)
	draw = func(t *Tree, lead, indent string) {
		name, remarks := t.Name, ""
		if lead == "" {
			name = style.Bold(name)
		}
		if t.Group != "" {
			remarks += " (" + t.Group + ")"
		}
		if t.Optional {
			remarks += " (optional)"
		}
		if t.Repeated {
			remarks, repeated = remarks+" (*)", true
		}
		b.WriteString(style.Dim(lead) + name + " " + string(t.Version) + style.Dim(remarks) + "\n")
		for i, child := range t.Children {
			if i < len(t.Children)-1 {
				draw(child, indent+"├── ", indent+"│   ")
			} else {
				draw(child, indent+"└── ", indent+"    ")
			}
		}
	}
	for _, t := range trees {
		draw(t, "", "")
	}
	if repeated {
		b.WriteString(style.Dim("(*) shown above") + "\n")
	}
	return b.String()
}
