package bounds

import (
	"errors"
	"testing"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/opam"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]string{
		"*":                   "true",
		"1.2":                 `= "1.2"`,
		"v0.17.0":             `= "v0.17.0"`,
		"5.3.0~beta1+options": `= "5.3.0~beta1+options"`,
		">=1,<2":              `>= "1" & < "2"`,
		`>= "1" & < "2"`:      `>= "1" & < "2"`,
		">= 1 < 2":            `>= "1" & < "2"`,
		"1.0 | (>= 2, != 3)":  `= "1.0" | >= "2" & != "3"`,
		"< 5.4~":              `< "5.4~"`,
	} {
		got, err := Parse(text)
		if err != nil || got.String() != want {
			t.Errorf("Parse(%q) = %s, %v; want %s", text, got, err, want)
		}
	}
}

func TestOtherNotationsAreRespelled(t *testing.T) {
	for text, want := range map[string]string{
		"^1.2": ">= 1.2, < 2", "^0.3.1": ">= 0.3.1, < 0.4", "^v0.17": ">= v0.17, < v0.18", "^4.08": ">= 4.08, < 5",
		"~1.2": ">= 1.2, < 1.3", "~4.08.1": ">= 4.08.1, < 4.09", "~> 1.2": ">= 1.2, < 2", "~=1.2.3": ">= 1.2.3, < 1.3",
		"1.*": ">= 1, < 2", "1.2.x": ">= 1.2, < 1.3", "==1.*": ">= 1, < 2", ">= 1.*": ">= 1",
		"==1.2": "1.2", "=> 1": ">= 1", "≥ 1": ">= 1", ">= 1 && < 2": ">= 1, < 2", "1 || 2": "1 | 2", "1 - 2": ">= 1, <= 2",
		"{>= 1}": ">= 1", "": "*", "latest": "*",
	} {
		_, err := Parse(text)
		if near, ok := errors.AsType[*Misspelling](err); !ok || near.Right != want {
			t.Errorf("Parse(%q): %#v; want the spelling %q", text, err, want)
		}
	}
}

func TestNonsenseIsRefused(t *testing.T) {
	for _, text := range []string{">=", "1 2", ">= 1,", "(1", "1 = 2", "with-test", `os = "linux"`, "%{version}%", "a/b", "<<1"} {
		if f, err := Parse(text); err == nil {
			t.Errorf("Parse(%q) = %s", text, f)
		}
	}
}

func TestParseRequest(t *testing.T) {
	for argument, want := range map[string][2]string{
		"lwt": {"lwt", ""}, "lwt.5.7.0": {"lwt", "5.7.0"}, "lwt=5.7": {"lwt", "5.7"}, "lwt@5.7": {"lwt", "5.7"},
		"conf-g++>=1,<2": {"conf-g++", ">= 1, < 2"}, `lwt >= "5"`: {"lwt", ">= 5"}, "lwt=*": {"lwt", "*"},
		`lwt="1.x"`: {"lwt", `="1.x"`}, "lwt=latest": {"lwt", "=latest"},
	} {
		if r, err := ParseRequest(argument); err != nil || [2]string{r.Name, r.Text} != want {
			t.Errorf("ParseRequest(%q) = %+v, %v; want %q", argument, r, err, want)
		}
	}
	for argument, hint := range map[string]string{"lwt^5.7": "write 'lwt>=5.7,<6'", "lwt==5.7": "write lwt.5.7", "lwt@latest": "write lwt"} {
		if _, err := ParseRequest(argument); fault.CodeOf(err) != fault.Usage || fault.HintOf(err) != hint {
			t.Errorf("ParseRequest(%q): %v, hint %q; want %q", argument, err, fault.HintOf(err), hint)
		}
	}
}

func FuzzParseRequest(f *testing.F) {
	for _, seed := range []string{"lwt.5.7.0", "a>=1,<2|(3)", "a^0.0", "a ~> 1.x", `a {>= "1"}`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, argument string) {
		r, err := ParseRequest(argument)
		if err != nil || r.Text == "" {
			return
		}
		if again, err := Parse(r.Text); err != nil || again.String() != r.Filter.String() {
			t.Errorf("%q is written as %q, which reads %s, %v; want %s", argument, r.Text, again, err, r.Filter)
		}
	})
}

func TestAnyVersionCanBeWrittenAsABound(t *testing.T) {
	for _, version := range []opam.Version{"~dev", "~1.2", "1.x", "latest", "dev", "1.0~beta"} {
		for _, text := range []string{Exactly(version), AtLeast(version)} {
			if f, err := Parse(text); err != nil || !f.Allows(version) {
				t.Errorf("%s is written as %s, which gives %v, %v", version, text, f, err)
			}
		}
	}
	for _, argument := range []string{"a.~dev", "a=~dev"} {
		if r, err := ParseRequest(argument); err != nil || r.Text != "~dev" {
			t.Errorf("%s: got %+v, %v", argument, r, err)
		}
	}
}
