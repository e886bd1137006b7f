package builder

import (
	"strings"
	"testing"

	"github.com/opamx/opamx/opam"
)

func TestBuildOrder(t *testing.T) {
	for _, c := range []struct {
		name     string
		packages []string
		tested   []string
		want     string
	}{
		{"post dependencies are no edges", []string{`a.1 depends: "b" {post}`, `b.1 depends: "a"`}, nil, "a b<a"},
		{"depopts are, if chosen", []string{`a.1 depopts: ["b" "absent"]`, `b.1`}, nil, "b a<b"},
		{"an alternative that closes a cycle is dropped",
			[]string{`a.1 depends: "b"`, `b.1 depends: "c"`, `c.1 depends: "a" | "d"`, `d.1`}, nil, "d c<d b<c a<b"},
		{"one that does not is kept",
			[]string{`a.1 depends: "c" | "d"`, `b.1 depends: "c"`, `c.1 depends: "b" | "d"`, `d.1`}, nil, "d c<d a<c,d b<c"},
		{"a true cycle is named", []string{`a.1 depends: "b"`, `b.1 depends: "c"`, `c.1 depopts: "b"`}, nil,
			"these packages cannot be built in any order\n  b.1 needs c.1 needs b.1"},
		{"the compiler comes before what forgets to ask for it",
			[]string{`a.1 url { src: "a.tgz" }`, `b.1 build: "true" {ocaml:native}`, `c.1`, `compiler.1 url { src: "c.tgz" }`, `ocaml.5 depends: "compiler"`}, nil,
			"compiler ocaml<compiler a<ocaml b<ocaml c"},
		{"tests wait for what does not need the package",
			[]string{`a.1 depends: ["b" {with-test} "c" {with-test}]`, `b.1 depends: "a"`, `c.1`}, []string{"a"}, "c a<c b<a"},
	} {
		t.Run(c.name, func(t *testing.T) {
			var words []string
			g, err := newGraph(parse(t, c.packages...), nil, c.tested, opam.DependencyFlags{})
			if err != nil {
				words, g = []string{err.Error()}, &graph{}
			}
			for _, n := range g.nodes {
				var names []string
				for _, d := range n.before {
					names = append(names, d.Name)
				}
				words = append(words, strings.TrimSuffix(n.Name+"<"+strings.Join(names, ","), "<"))
			}
			if got := strings.Join(words, " "); got != c.want {
				t.Errorf("got %q, want %q", got, c.want)
			}
		})
	}
}
