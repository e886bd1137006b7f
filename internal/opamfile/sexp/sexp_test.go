package sexp

import (
	"strings"
	"testing"
)

func TestStrings(t *testing.T) {
	for text, want := range map[string]string{
		`atom;comment`:                          "atom",
		`%{os}-x`:                               "%{os}-x",
		`"a\"b\\c\n\065\x42\%{x} ; ( é"`:        "a\"b\\c\nAB%{x} ; ( é",
		"\"one \\\r\n   two\r\nthree\"":         "one two\nthree",
		"\"\\| a \"quoted\" )\\t\n \"\\> \\n\n": "a \"quoted\" )\t\n\\n\n",
		"\"\\| joined \\\n\"\\| line":           "joined line",
	} {
		root, err := Parse("f", text)
		if err != nil || len(root.Items) != 1 || root.Items[0].Text != want {
			t.Errorf("%q: got %+v, %v; want %q", text, root, err, want)
		}
	}
}

func TestErrorsHaveTheirLine(t *testing.T) {
	for text, want := range map[string]string{
		"(a)\n(b\n (c)":          "f:2:1: this `(` is never closed",
		"(a \"x\ny\"))":          "f:2:4: this `)` closes nothing",
		"; (\n(a \"x)":           "f:2:4: this string is never closed",
		"(a\n “b”)":              "f:2:2: unexpected '“'",
		`("C:\dir")`:             "f:1:5: unknown escape",
		strings.Repeat("(", 300): "f:1:201: nested deeper",
	} {
		if _, err := Parse("f", text); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%.20q: got %v, want %s", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("(a \"b\\n\" ; c\n (d \"\\| e\n))")
	f.Fuzz(func(t *testing.T, text string) {
		root, err := Parse("f", text)
		if err != nil {
			return
		}
		for _, item := range root.Items {
			again, err := Parse("f", text[item.Start:item.End])
			if err != nil || len(again.Items) != 1 || again.Items[0].Text != item.Text {
				t.Errorf("the span %q reads as %+v, %v", text[item.Start:item.End], again, err)
			}
		}
	})
}
