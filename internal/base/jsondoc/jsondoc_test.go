package jsondoc

import (
	"strings"
	"testing"
)

func TestSetKeepsTheRest(t *testing.T) {
	for _, c := range []struct{ name, text, want string }{
		{"no file", "", "{\n  \"a\": {\n    \"b\": 1\n  }\n}\n"},
		{"only a comment", "// mine", "// mine\n{\n  \"a\": {\n    \"b\": 1\n  }\n}\n"},
		{"tabs and CRLF", "{\r\n\t\"x\": 2, // two\r\n}", "{\r\n\t\"a\": {\r\n\t\t\"b\": 1\r\n\t},\r\n\t\"x\": 2, // two\r\n}"},
		{"a sibling", "{\n  \"a\": {\n    \"c\": \"//\\\"\"\n  }\n}", "{\n  \"a\": {\n    \"b\": 1,\n    \"c\": \"//\\\"\"\n  }\n}"},
		{"another value", `{"a": {"b": /* old */ [0,] /* } */}}`, `{"a": {"b": /* old */ 1 /* } */}}`},
		{"the same value", `{"a": {"b": 1.0}}`, `{"a": {"b": 1.0}}`},
		{"a key twice", `{"a": {"b": 2, "b": 3}}`, `{"a": {"b": 2, "b": 1}}`},
	} {
		got, err := Set("f", []byte(c.text), []string{"a", "b"}, 1)
		if err != nil || string(got) != c.want {
			t.Errorf("%s: got %q, %v; want %q", c.name, got, err, c.want)
		}
		again, err := Set("f", got, []string{"a", "b"}, 1)
		if err != nil || string(again) != c.want {
			t.Errorf("%s: a second edit gave %q, %v", c.name, again, err)
		}
	}
}

func TestSetNamesTheLineOfAnError(t *testing.T) {
	for text, want := range map[string]string{
		"/* a\nb */ {\n\"x\" 1}": "f:3: invalid character",
		"{\n\"a\": 1}":           "f:2: `a` is not an object",
		"[]":                     "f:1: the file is not an object",
		"{} /* open":             "f:1: invalid character",
		"{\"x\": \"\\":           "f:1: ",
	} {
		_, err := Set("f", []byte(text), []string{"a", "b"}, 1)
		if err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}
