package depedit

import (
	"strings"
	"testing"

	"github.com/opamx/opamx/opam"
)

func formula(t *testing.T, text string) *opam.Formula {
	t.Helper()
	f, err := opam.ParseFormula(text)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

const lang = "(lang dune 3.0)\n"

func openEither(text string) (*File, error) {
	if strings.Contains(text, "(lang") {
		return Stanza("f", []byte(text), "p")
	}
	return OpamFile("f", []byte(text))
}

// Each sample marks what appending adds with « and ».
func TestAppendAndThenDeleteGiveBackTheFile(t *testing.T) {
	for _, sample := range []string{
		`depends: [«"n" {>= "1"}»]`,
		`depends: [ "a" {= "]#"} | "b"« "n" {>= "1"}» ] # c` + "\nbuild: []",
		"depends: [\n\t\"a\" # (* é\n\t(* \"b\" (* ] *) *)\n«\t\"n\" {>= \"1\"}\n»]\n",
		"depends: [\n«  \"n\" {>= \"1\"}\n»]",
		"depends: [\"a\"\n          \"b\"«\n          \"n\" {>= \"1\"}»]",
		lang + "(package (name o) (depends a)) (package (name p) (depends a« (n (>= 1))»))",
		lang + "(package\n (name p)\n (depends\n  a ; why\n  (b\n   (>= 2))«\n  (n (>= 1))»))",
		lang + "(package\n  (name p)\n  (depends\n    a ; why\n«    (n (>= 1))\n»  )\n)",
		lang + "(package\n (name p)«\n (depends (n (>= 1)))»)",
		lang + "(package\n (name p)\n (description\n  \"\\| text\n )«\n (depends (n (>= 1)))»)",
	} {
		for _, save := range []func(string) string{
			func(text string) string { return text },
			func(text string) string { return "\ufeff" + strings.ReplaceAll(text, "\n", "\r\n") },
		} {
			before, rest, _ := strings.Cut(save(sample), "«")
			added, after, _ := strings.Cut(rest, "»")
			f, err := openEither(before + after)
			if err != nil {
				t.Errorf("%q: %v", sample, err)
				continue
			}
			if err := f.Append(formula(t, `"n" {>= "1"}`)); err != nil || string(f.Bytes()) != before+added+after {
				t.Errorf("%q: appending gives %q, %v", sample, f.Bytes(), err)
				continue
			}
			if err := f.Delete(len(f.Entries()) - 1); err != nil || string(f.Bytes()) != before+after {
				t.Errorf("%q: deleting gives %q, %v", sample, f.Bytes(), err)
			}
		}
	}
}

func TestDeleteKeepsOtherEntriesAndTheirComments(t *testing.T) {
	for _, c := range []struct {
		sample string
		index  int
	}{
		{`depends: [«"a" »"b"]`, 0},
		{`depends: ["a"« "b"» "c"]`, 1},
		{"depends: [\n  # on a\n  \"a\"\n«  \"b\" {\n >= \"1\" } # on b\n»  \"c\"\n]", 1},
		{"depends: [\n  «\"a\" »\"b\"\n]", 0},
		{lang + "(package (name p) (depends a ; on a\n «b»))", 1},
		{lang + "(package (name p) (depends a «(b :dev)»c))", 1},
		{lang + "(package (name p) (depends« a» ; none\n))", 0},
	} {
		before, rest, _ := strings.Cut(c.sample, "«")
		removed, after, _ := strings.Cut(rest, "»")
		f, err := openEither(before + removed + after)
		if err != nil {
			t.Fatal(err)
		}
		if err := f.Delete(c.index); err != nil || string(f.Bytes()) != before+after {
			t.Errorf("%q: got %q, %v", c.sample, f.Bytes(), err)
		}
	}
}

func TestAListIsMadeWhereThereIsNone(t *testing.T) {
	for text, want := range map[string]string{
		`name: "p" # c`:        "name: \"p\" # c\ndepends: [\n  \"n\"\n]\n",
		`depends: "a" {dev} #`: `depends: ["a" {dev} "n"] #`,
	} {
		f, err := OpamFile("f", []byte(text))
		if err != nil {
			t.Fatal(err)
		}
		if err := f.Append(opam.Atom("n", nil)); err != nil || string(f.Bytes()) != want {
			t.Errorf("%q: got %q, %v", text, f.Bytes(), err)
		}
	}
}

func TestRegenerateKeepsUnchangedEntriesAsWritten(t *testing.T) {
	const file = "# generated\ndepends: [\n  \"a\"\n  {>= \"1\"}\n  \"stale\"\n  \"odoc\" {with-doc}\n]\nbuild: []\n"
	before := formula(t, `"a" {>= "1"} "b" "odoc" {with-doc}`).Conjuncts()
	after := formula(t, `"a" {>= "1"} "b" "n" "odoc" {with-doc}`).Conjuncts()
	got, err := Regenerate("f", []byte(file), before, after)
	if want := strings.Replace(file, `"stale"`, "\"b\"\n  \"n\"", 1); err != nil || string(got) != want {
		t.Errorf("got %s, %v", got, err)
	}
}

func FuzzEdit(f *testing.F) {
	f.Add("depends: [\n  \"a\" {>= \"1\"} # c\n  (\"b\" | \"c\") (* d *)\n]\nx: 1")
	f.Add(lang + "(package (name p) (depends a ; c\n (b :dev)))")
	f.Fuzz(func(t *testing.T, text string) {
		file, err := openEither(text)
		if err != nil {
			return
		}
		if err := file.Append(opam.Atom("n", nil)); err != nil {
			t.Fatal(err)
		}
		for len(file.Entries()) > 0 {
			if err := file.Delete(0); err != nil {
				t.Fatal(err)
			}
		}
	})
}
