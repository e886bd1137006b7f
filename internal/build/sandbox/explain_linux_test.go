package sandbox

import (
	"strings"
	"testing"
)

func TestExplain(t *testing.T) {
	withoutNamespaces := mechanisms{landlock: abiTCP, seccomp: true}.support("")
	for line, want := range map[string]string{
		"mkdir: cannot create directory '/opt/x': Permission denied": writeAdvice,
		`Unix.Unix_error(Unix.EACCES, "socket", "")`:                 socketAdvice,
		"listen: Permission denied at -e line 1.":                    socketAdvice,
		"curl: (6) Could not resolve host: example.org":              networkAdvice,
		"sccache: error: Permission denied (os error 13)":            sccacheAdvice,
		"sccache: error: path must be shorter than SUN_LEN":          longTempAdvice,
		"sh: 1: ./configure: Permission denied":                      "",
		"Error: Unbound module Socket":                               "",
	} {
		output := []string{"make: Entering directory", line, "make: *** [all] Error 1"}
		if got := withoutNamespaces.Explain(output); got != want {
			t.Errorf("%s gave %q, want %q", line, got, want)
		}
		if got := (Support{}).Explain(output); got != "" {
			t.Errorf("without a sandbox, %s gave %q", line, got)
		}
	}
}

func TestExplainARealDeniedWrite(t *testing.T) {
	t.Setenv("LC_ALL", "C")
	eachMechanism(t, func(t *testing.T, m mechanisms) {
		output, _ := run(t, m, Policy{}, "/", "touch", t.TempDir()+"/file")
		if got := m.support("").Explain(strings.Split(output, "\n")); got != writeAdvice {
			t.Errorf("%q gave %q", output, got)
		}
	})
}
