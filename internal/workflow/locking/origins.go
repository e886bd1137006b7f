package locking

import (
	"cmp"
	"fmt"
	"path/filepath"

	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/internal/opamfile/duneproject"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

// locateMemberGoals adds the line to the origin of each goal that comes from a member.
// Definitions keep no positions, so it reads the members' files again.
func (l *locker) locateMemberGoals(pr *problem) {
	origins := map[*opam.Formula]string{}
	for i, member := range pr.members {
		places := l.dependencyPlaces(l.project.Members[i])
		for _, need := range member.Depends.Conjuncts() {
			for atom := range need.Atoms() {
				remaining := places[atom.Name]
				if len(remaining) == 0 {
					continue
				}
				places[atom.Name] = remaining[1:]
				if origins[need] == "" {
					origins[need] = remaining[0]
				}
			}
		}
	}
	for i, g := range pr.goals {
		if origin := origins[g.source]; origin != "" {
			pr.goals[i].Origin = origin
		}
	}
}

// dependencyPlaces returns, by name, the "file:line" of each mention of a package among a
// member's dependencies. It returns nil if the file cannot be read any more.
func (l *locker) dependencyPlaces(m project.Member) map[string][]string {
	if m.DuneProject == "" {
		return l.opamFilePlaces(m.File)
	}
	// A template's depends field replaces the stanza's.
	if places := l.opamFilePlaces(m.File + duneproject.TemplateSuffix); places != nil {
		return places
	}
	return l.stanzaPlaces(m)
}

func (l *locker) stanzaPlaces(m project.Member) map[string][]string {
	data, err := textfile.Read(filepath.Join(l.project.Root, m.DuneProject), limits.DefinitionBytes)
	if err != nil {
		return nil
	}
	dune, err := duneproject.Parse(m.DuneProject, data)
	if err != nil || dune.Package(m.Name) == nil {
		return nil
	}
	stanza := dune.Package(m.Name)
	places := map[string][]string{}
	for _, d := range dune.Depends(stanza) {
		node := cmp.Or(d.Node, stanza.Stanza) // dune adds some dependencies itself
		places[d.Atom.Name] = append(places[d.Atom.Name], fmt.Sprintf("%s:%d", m.DuneProject, node.Pos.Line))
	}
	return places
}

func (l *locker) opamFilePlaces(file string) map[string][]string {
	data, err := textfile.Read(filepath.Join(l.project.Root, file), limits.DefinitionBytes)
	if err != nil {
		return nil
	}
	parsed, err := opam.Parse(file, data)
	if err != nil || parsed.Field("depends") == nil {
		return nil
	}
	places := map[string][]string{}
	var visit func(v opam.Value)
	visit = func(v opam.Value) {
		v, _ = v.Options()
		if v.Kind == opam.KindString {
			places[v.Text] = append(places[v.Text], fmt.Sprintf("%s:%d", file, v.Pos.Line))
		}
		for _, item := range v.Items {
			visit(item)
		}
	}
	visit(parsed.Field("depends").Value)
	return places
}
