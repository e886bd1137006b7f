package platform

import (
	"strings"
	"testing"
)

func TestVariablesComeFromTheName(t *testing.T) {
	for name, want := range map[string]string{
		"linux-x86_64":              "linux x86_64 debian debian",
		"macos-arm64":               "macos arm64 homebrew homebrew",
		"linux-arm64-opensuse-leap": "linux arm64 opensuse-leap suse",
	} {
		p, err := Parse(name)
		v := p.Variables()
		got := v["os"].String() + " " + v["arch"].String() + " " + v["os-distribution"].String() + " " + v["os-family"].String()
		if err != nil || got != want {
			t.Errorf("%s gives %s, %v", name, got, err)
		}
	}
}

func TestNearMissesGetTheRightSpelling(t *testing.T) {
	for name, want := range map[string]string{
		"darwin-aarch64": `"macos-arm64"`, "linux-x86-64": `"linux-x86_64"`, "linx-arm64": "`linux`", "linux": "x86_64, arm64",
	} {
		if _, err := Parse(name); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v", name, err)
		}
	}
}

func TestTheHostTakesItsClosestPlatform(t *testing.T) {
	h := Host{Platform: Platform{OS: "linux", Arch: "arm64"}}
	h.readOSRelease("ID='rocky'\nID_LIKE=\"rhel centos\"\nVERSION_ID=\"9.3\"\n")
	if got, _ := h.Match([]string{"linux-arm64", "linux-arm64-rhel", "linux-x86_64-rocky"}); got != "linux-arm64-rhel" || h.Version != "9.3" {
		t.Errorf("%+v takes %s", h, got)
	}
	if got, ok := h.Match([]string{"linux-arm64-alpine"}); ok {
		t.Errorf("takes %s", got)
	}
}
