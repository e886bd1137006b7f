package depgraph

import (
	"fmt"
	"strings"
)

// notation is a drawing language, as formats. Nodes are known by number, and their
// labels are names and versions, which need no escaping in either language.
type notation struct{ head, node, edge, optional, tail string }

// DOT returns the graph in Graphviz's language.
func (g *Graph) DOT() string {
	return g.draw(notation{"digraph dependencies {\n  rankdir=LR;\n  node [shape=box];\n",
		"  n%d [label=\"%s\"];\n", "  n%d -> n%d;\n", "  n%d -> n%d [style=dashed];\n", "}\n"})
}

// Mermaid returns the graph as a Mermaid flowchart.
func (g *Graph) Mermaid() string {
	return g.draw(notation{"flowchart LR\n", "  n%d[\"%s\"]\n", "  n%d --> n%d\n", "  n%d -.-> n%d\n", ""})
}

func (g *Graph) draw(n notation) string {
	var b strings.Builder
	b.WriteString(n.head)
	fmt.Fprintf(&b, n.node, 0, "project")
	number := map[string]int{}
	for i, node := range g.Nodes {
		number[node.Name] = i + 1
		fmt.Fprintf(&b, n.node, i+1, g.label(node.Name))
	}
	for _, top := range g.defaultRoots(false) {
		fmt.Fprintf(&b, n.edge, 0, number[top.Name])
	}
	for _, e := range g.Edges {
		format := n.edge
		if e.Optional {
			format = n.optional
		}
		fmt.Fprintf(&b, format, number[e.From], number[e.To])
	}
	return b.String() + n.tail
}
