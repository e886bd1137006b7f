package redact

import (
	"strings"
	"testing"
)

func TestRedact(t *testing.T) {
	for url, want := range map[string]string{
		"https://me:p@ss@host/a@b":                         "https://host/a@b",
		"https://me:pa/ss@host/a":                          "https://host/a",
		"https://host:8080/@scope/a":                       "https://host:8080/@scope/a",
		"git+https://token@host/x.git#main":                "git+https://host/x.git#main",
		"git+ssh://git:pass@host/x":                        "git+ssh://git@host/x",
		"https://host/t.tgz?sha=1&private_token=s#f":       "https://host/t.tgz?sha=1#f",
		"https://host/t.tgz?X-Amz-Signature=s&sig=s":       "https://host/t.tgz",
		"https://host?mail=a@b":                            "https://host?mail=a@b",
		"ssh://git@host:me/x":                              "ssh://git@host:me/x",
		"git@host:x.git":                                   "git@host:x.git",
		"git+file://me@work/x?token=1":                     "git+file://me@work/x?token=1",
		"https://host/download.php?file=a.tgz&&mirror=b&c": "https://host/download.php?file=a.tgz&&mirror=b&c",
	} {
		if got := URL(url); got != want {
			t.Errorf("%s becomes %s, want %s", url, got, want)
		}
	}
}

func TestScrub(t *testing.T) {
	got := Scrub("fatal: unable to access 'https://me:pw@host/x/': no\n  url=https://t@host/y?token=pw: failed")
	if want := "fatal: unable to access 'https://host/x/': no\n  url=https://host/y: failed"; got != want {
		t.Errorf("got %q", got)
	}
}

func FuzzRedact(f *testing.F) {
	f.Add("/a?b#c")
	f.Fuzz(func(t *testing.T, rest string) {
		got := URL("https://me:PASSWORD@host/" + rest)
		if !strings.HasPrefix(got, "https://host/") || URL(got) != got {
			t.Errorf("got %q", got)
		}
	})
}
