package export

import (
	"slices"
	"testing"

	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

func TestConditionsTellEverySetOfPlatformsFromTheRest(t *testing.T) {
	platforms := []string{"linux-arm64", "linux-x86_64", "linux-x86_64-alpine", "linux-x86_64-fedora", "macos-arm64"}
	s := subject{Project: &project.Project{Manifest: &project.Manifest{}}, Lock: &lock.Lock{Platforms: platforms}}
	for set := 1; set < 1<<len(platforms); set++ {
		var p lock.Package
		for i, name := range platforms {
			if set&(1<<i) != 0 {
				p.Platforms = append(p.Platforms, name)
			}
		}
		condition, _ := s.condition(p)
		for _, name := range platforms {
			if _, applies := condition.Reduce(s.env(name)); applies != slices.Contains(p.Platforms, name) {
				t.Errorf("for %v, %s is %v on %s", p.Platforms, condition, applies, name)
			}
		}
	}
}

func TestGroupsThatDifferByPlatform(t *testing.T) {
	s := subject{Lock: &lock.Lock{Platforms: []string{"linux-x86_64", "macos-arm64"}}}
	condition, _ := s.condition(lock.Package{PlatformGroups: map[string][]string{"macos-arm64": {"bench", "doc", "test"}}})
	want, _ := opam.ParseFilter(`"%{os}%" = "linux" | "%{os}%" = "macos" & (with-doc | with-test)`)
	if condition.String() != want.String() {
		t.Errorf("got %s, want %s", condition, want)
	}
}
