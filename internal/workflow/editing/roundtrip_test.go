package editing

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/opamx/opamx/internal/base/tomldoc"
	"github.com/opamx/opamx/project"
)

// author writes manifests in random layouts.
type author struct {
	*rand.Rand
	names int
}

func pick[T any](a *author, choices ...T) T { return choices[a.IntN(len(choices))] }

func (a *author) comment() string {
	return pick(a, "", "", " # why", "# [dependencies]", ` # a = "1", }`, "  # café")
}

func (a *author) filler() string {
	return pick(a, "", "", "\n", "\n\n", "# note\n", "\n  # note\n", " \t\n")
}

// pairs returns up to three packages' `key = value` texts, with keys below prefix.
func (a *author) pairs(prefix string) (pairs []string) {
	for range a.IntN(4) {
		a.names++
		key := prefix + fmt.Sprintf(pick(a, "p%d", `"p%d"`, "'p%d'"), a.names)
		pairs = append(pairs, key+pick(a,
			` = "*"`, `='>= 1'`, "\t= { version = '1', path = 'a # b' }", `.version = "2"`, " = '''\n>= 1,\n< 2'''",
			" = { path = \"\"\"p\\\n  # [tools]\"\"\" }", " = {\n  version = '1', # why\n}"))
	}
	return pairs
}

func (a *author) lines(pairs []string) (text string) {
	indent := pick(a, "", "", "  ", "\t")
	for _, pair := range pairs {
		text += a.filler() + indent + pair + a.comment() + "\n"
	}
	return text + a.filler()
}

func (a *author) inline(items []string, open, end string) string {
	comma := ""
	if len(items) > 0 {
		comma = pick(a, "", ",")
	}
	if a.IntN(2) == 0 {
		space := pick(a, "", " ")
		return open + space + strings.Join(items, pick(a, ",", ", ", " , ", "\n, ")) + comma + space + end
	}
	return open + a.comment() + "\n  " + strings.Join(items, ","+a.comment()+"\n  ") + comma + a.comment() + "\n" + end
}

// table returns a table of packages: as pairs of its parent, or under headers of its own.
func (a *author) table(parent, key string) (pairs, sections []string) {
	switch a.IntN(6) {
	case 0:
		return []string{key + " = " + a.inline(a.pairs(""), "{", "}")}, nil
	case 1:
		return a.pairs(key + pick(a, ".", " . ")), nil
	case 2:
		a.names++
		return nil, []string{fmt.Sprintf("[%s%s.p%d]\n", parent, key, a.names) + a.lines([]string{"version = '1'"})}
	case 3:
		return nil, nil
	}
	return nil, []string{pick(a, "[", "  [ ") + parent + key + "]" + a.comment() + "\n" + a.lines(a.pairs(""))}
}

func (a *author) manifest() []byte {
	var top, sections, groups []string
	for _, key := range []string{"dependencies", "tools", "overrides"} {
		pairs, own := a.table("", key)
		top, sections = append(top, pairs...), append(sections, own...)
	}
	nested := false
	for _, key := range []string{"test", "bench"} {
		pairs, own := a.table("groups.", key)
		groups, sections, nested = append(groups, pairs...), append(sections, own...), nested || own != nil
	}
	if a.IntN(2) == 0 && !nested {
		top = append(top, "groups = "+a.inline(groups, "{", "}"))
	} else if groups != nil {
		sections = append(sections, "[groups]\n"+a.lines(groups))
	}
	switch a.IntN(3) {
	case 0:
		top = append(top, "repository = "+a.inline([]string{"{ url = 'r' }", "{ name = 's', url = 's' }"}[:1+a.IntN(2)], "[", "]"))
	case 1:
		for _, name := range []string{"r", "s"}[:1+a.IntN(2)] {
			sections = append(sections, "[[repository]]\n"+a.lines([]string{"name = '" + name + "'", "url = 'u'"}))
		}
	}
	a.Shuffle(len(sections), func(i, j int) { sections[i], sections[j] = sections[j], sections[i] })
	return a.save("# A manifest\n" + a.lines(top) + strings.Join(sections, ""))
}

func (a *author) save(text string) []byte {
	if a.IntN(4) == 0 {
		text = strings.TrimSuffix(text, "\n")
	}
	text = strings.ReplaceAll(text, "\n", pick(a, "\n", "\n", "\r\n"))
	switch a.IntN(6) {
	case 0:
		return []byte("\ufeff" + text)
	case 1:
		return []byte(strings.ReplaceAll(text, "é", "\xe9"))
	case 2:
		wide, _ := binary.Append(nil, binary.LittleEndian, utf16.Encode([]rune("\ufeff"+text)))
		return wide
	}
	return []byte(text)
}

// take applies a step to a manifest's bytes as a command would, and reads the result.
func take(t *testing.T, data []byte, s step) ([]byte, *project.Manifest) {
	t.Helper()
	doc, err := tomldoc.Parse(project.FileName, data)
	if err == nil {
		err = s(doc)
	}
	if err != nil {
		t.Fatalf("%v in\n%s", err, data)
	}
	m, err := project.Parse(project.FileName, doc.Bytes())
	if err != nil {
		t.Fatalf("%v after editing\n%s\ninto\n%s", err, data, doc.Bytes())
	}
	return doc.Bytes(), m
}

func TestAddThenRemoveGivesBackTheBytes(t *testing.T) {
	for seed := range uint64(500) {
		a := &author{Rand: rand.New(rand.NewPCG(seed, 0))}
		original := a.manifest()
		var entries []entry
		data := original
		for _, name := range []string{"lwt", "conf-g++", "dune"}[:1+a.IntN(3)] {
			e := entry{
				table: pick(a, Table{}, Table{Tools: true}, Table{Group: "test"}, Table{Group: "new.group"}), name: name,
				version: pick(a, "", ">= 1"), source: pick(a, Source{}, Source{Git: "https://example.org/a", Rev: "main"}, Source{Path: `it's "here"`}),
			}
			var m *project.Manifest
			data, m = take(t, data, e.write)
			if !e.table.has(m, name) {
				t.Fatalf("seed %d: %s is not in %s of\n%s", seed, name, e.table, data)
			}
			entries = append(entries, e)
		}
		for _, e := range slices.Backward(entries) {
			data, _ = take(t, data, e.table.removal(e.name))
		}
		if !bytes.Equal(data, original) {
			t.Fatalf("seed %d: after %v\n%q\nbecame\n%q", seed, entries, original, data)
		}
	}
}

func TestRemoveTakesOnlyItsPackage(t *testing.T) {
	count := func(m *project.Manifest) int {
		return len(slices.Concat(m.Dependencies, m.Tools, m.Overrides, m.Groups["test"], m.Groups["bench"]))
	}
	for seed := range uint64(150) {
		data, m := take(t, (&author{Rand: rand.New(rand.NewPCG(seed, 1))}).manifest(), func(*tomldoc.Document) error { return nil })
		for table, list := range map[Table][]project.Dependency{{}: m.Dependencies, {Group: "bench"}: m.Groups["bench"]} {
			for _, d := range list {
				if after, rest := take(t, data, table.removal(d.Name)); table.has(rest, d.Name) || count(rest) != count(m)-1 {
					t.Fatalf("seed %d: without %s\n%s\nbecame\n%s", seed, d.Name, data, after)
				}
			}
		}
	}
}

func TestAddThenRemoveARepositoryKeepsTheOthers(t *testing.T) {
	for seed := range uint64(150) {
		a := &author{Rand: rand.New(rand.NewPCG(seed, 2))}
		original, before := take(t, a.manifest(), func(*tomldoc.Document) error { return nil })
		last := a.IntN(2) == 0
		data, m := take(t, original, listRepository(project.Repository{Name: "new", URL: "n"}, last))
		at := slices.IndexFunc(m.Repositories, func(r project.Repository) bool { return r.Name == "new" })
		if n := len(before.Repositories); len(m.Repositories) != n+1 || last && at != n || !last && at != 0 {
			t.Fatalf("seed %d: got %+v", seed, m.Repositories)
		}
		data, _ = take(t, data, unlistRepository("new"))
		if !bytes.Equal(data, original) {
			t.Fatalf("seed %d:\n%q\nbecame\n%q", seed, original, data)
		}
	}
}

func TestEditsKeepWhatTheyDoNotSay(t *testing.T) {
	const conditional = "[dependencies.a]\nwhen = 'os = \"linux\"' # why\ngit = 'g'\nrev = 'r'\n"
	const flambda = "[project]\ncompiler = { version = '5.2.0', options = ['flambda'] } # why\n"
	for _, c := range []struct {
		before string
		step   step
		after  string
	}{
		{conditional, entry{name: "a", version: "2"}.write, conditional + "version = \"2\"\n"},
		{conditional, entry{name: "a", source: Source{Path: "p"}}.write, "[dependencies.a]\nwhen = 'os = \"linux\"' # why\npath = \"p\"\n"},
		{"dependencies.a = '1' # why", entry{name: "a", source: Source{Path: "p"}}.write, `dependencies.a = { version = "1", path = "p" } # why`},
		{flambda, compilerOf("5.3.0").write, strings.Replace(flambda, "'5.2.0'", `"5.3.0"`, 1)},
		{flambda, compilerOf("ocaml-system").write, "[project]\ncompiler = \"system\" # why\n"},
		{"[project]\n", compilerOf("ocaml-variants.5.3.0+x").write, "[project]\ncompiler = { package = \"ocaml-variants\", version = \"5.3.0+x\" }\n"},
		{"project.default-groups = ['g']\ngroups.g.a = '*'\n", Table{Group: "g"}.removal("a"), "project.default-groups = ['g']\n\n[groups]\ng = {}\n"},
	} {
		if got, _ := take(t, []byte(c.before), c.step); string(got) != c.after {
			t.Errorf("%s\nbecame\n%s\nwant\n%s", c.before, got, c.after)
		}
	}
}
