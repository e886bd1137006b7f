package findlib

import (
	"strings"
	"testing"
)

func FuzzMeta(f *testing.F) {
	f.Add(`a(b,-c) += "x\"y" # z` + "\n" + `package "p" ( requires = "q" )`)
	f.Fuzz(func(t *testing.T, text string) {
		m, err := Parse("META", text)
		m.List("a", []string{"b"})
		if err != nil && !strings.HasPrefix(err.Error(), "META:") {
			t.Errorf("the error names no line: %v", err)
		}
	})
}
