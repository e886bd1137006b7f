package tomldoc

import (
	"strings"
	"testing"
)

func edit(t *testing.T, text string, change func(*Document) error) string {
	t.Helper()
	d, err := Parse("test.toml", []byte(text))
	if err == nil {
		err = change(d)
	}
	if err != nil {
		t.Fatalf("%q: %v", text, err)
	}
	return string(d.Bytes())
}

func TestSetFollowsTheLayoutAndDeleteUndoesIt(t *testing.T) {
	for before, after := range map[string]string{
		"":                                "# new\n[t]\nk = 0\n",
		"a = 1":                           "a = 1\n\n# new\n[t]\nk = 0",
		"[t]\r\n  a = 1 # one\r\n\r\n[u]": "[t]\r\n  a = 1 # one\r\n  k = 0\r\n\r\n[u]",
		"[t]\n":                           "[t]\nk = 0\n",
		"[t]\n# about t\n\n[u]\n":         "[t]\n# about t\nk = 0\n\n[u]\n",
		"[t]\n# about u\n[u]\n":           "[t]\nk = 0\n# about u\n[u]\n",
		"[t]\na = '''\n[u]\n'''\n[t.b]\n": "[t]\na = '''\n[u]\n'''\nk = 0\n[t.b]\n",
		"[t.b]\n":                         "[t.b]\n\n# new\n[t]\nk = 0\n",
		"t.a = 1\nu.a = 1\n":              "t.a = 1\nt.k = 0\nu.a = 1\n",
		"t = {}\n":                        "t = { k = 0 }\n",
		"t = { a = 1 } # one\n":           "t = { a = 1, k = 0 } # one\n",
		"t = {\n  a = 1, # one\n}\n":      "t = {\n  a = 1, # one\n  k = 0,\n}\n",
		"t = {\n  a = [\n  ] # one\n}\n":  "t = {\n  a = [\n  ], # one\n  k = 0\n}\n",
		"\xef\xbb\xbf[t]\ra = 1\r":        "\xef\xbb\xbf[t]\ra = 1\rk = 0\r",
		"[t] # caf\xe9\n":                 "[t] # caf\xe9\nk = 0\n",
		"\xff\xfe[\x00t\x00]\x00":         "\xff\xfe[\x00t\x00]\x00\n\x00k\x00 \x00=\x00 \x000\x00",
	} {
		keys := []string{"t", "k"}
		if got := edit(t, before, func(d *Document) error { return d.Set(keys, "0", "new") }); got != after {
			t.Errorf("Set in %q\ngot  %q\nwant %q", before, got, after)
		}
		if got := edit(t, after, func(d *Document) error { return d.Delete(keys, "new") }); got != before {
			t.Errorf("Delete in %q\ngot  %q\nwant %q", after, got, before)
		}
	}
}

func TestDeleteTakesEveryPieceOfAKey(t *testing.T) {
	for before, after := range map[string]string{
		"[t]\n# above\nk = 0 # beside\nz = 1\n":           "[t]\n# above\nz = 1\n",
		"[t]\nk.a = 0\nz = 1\nk.b = [\n0]\n":              "[t]\nz = 1\n",
		"[t]\n\n[t.k]\na = 0\n\n# u\n[u]\n\n[t.k.b]\nc=0": "[t]\n\n# u\n[u]",
		"t = { k.a = 0, z = 1, k.b = 0 }\n":               "t = { z = 1 }\n",
		"t = {\n k = 0,\n z = 1\n}\n":                     "t = {\n z = 1\n}\n",
		"t = { z = 1\n , k = 0\n}\n":                      "t = { z = 1\n  \n}\n",
	} {
		if got := edit(t, before, func(d *Document) error { return d.Delete([]string{"t", "k"}, "") }); got != after {
			t.Errorf("Delete in %q\ngot  %q\nwant %q", before, got, after)
		}
	}
}

func TestSetKeepsTheCommentOfAValue(t *testing.T) {
	got := edit(t, "k   = [\n 1] # why\n", func(d *Document) error { return d.Set([]string{"k"}, "2", "") })
	if want := "k   = 2 # why\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestInsertTable(t *testing.T) {
	for _, c := range []struct {
		before, after string
		first         bool
	}{
		{"a = 1\n\n# old\n[[r]]\n", "a = 1\n\n[[r]]\nk = 0\n\n# old\n[[r]]\n", true},
		{"[[r]]\na = 1\n\n[u]\n", "[[r]]\na = 1\n\n[[r]]\nk = 0\n\n[u]\n", false},
		{"r = [{ a = 1 }]", "r = [{ k = 0 }, { a = 1 }]", true},
		{"r = [\n  { a = 1 },\n]", "r = [\n  { a = 1 },\n  { k = 0 },\n]", false},
	} {
		if got := edit(t, c.before, func(d *Document) error { return d.InsertTable("r", c.first, []Pair{{"k", "0"}}, "") }); got != c.after {
			t.Errorf("InsertTable in %q\ngot  %q\nwant %q", c.before, got, c.after)
		}
	}
}

// Whatever the decoder accepts can be given a key in each of its tables, and have it taken away again.
func FuzzSetThenDelete(f *testing.F) {
	f.Add("[t]\na.b = { c = [1, {d = 2}], 'e' = \"\"\"x\"\"\"\" } # f\n[[r]]\n[r.s]\n[t.u.v]\nw = 1979-05-27 07:32:00Z")
	f.Add("t = {\r\n a.b = 1 # c\r\n ,\r\n d = { }\r\n}")
	f.Fuzz(func(t *testing.T, text string) {
		d, err := Parse("test.toml", []byte(text))
		if err != nil || string(d.Bytes()) != text || strings.Contains(text, "new") {
			return
		}
		var visit func(n *Node)
		visit = func(n *Node) {
			if n.Kind != Table {
				return
			}
			keys := append(n.keysFrom(nil), "new")
			added := edit(t, text, func(d *Document) error { return d.Set(keys, "0", "new") })
			if got := edit(t, added, func(d *Document) error { return d.Delete(keys, "new") }); got != text {
				t.Fatalf("%q became %q and then %q", text, added, got)
			}
			for _, item := range n.Items {
				visit(item)
			}
		}
		for _, item := range d.Root.Items {
			visit(item)
		}
	})
}
