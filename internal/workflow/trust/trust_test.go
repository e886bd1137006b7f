package trust

import (
	"os"
	"path/filepath"
	"testing"
)

func covered(t *testing.T, root string, env map[string]string) bool {
	t.Helper()
	grant, err := Lookup(root)
	if err != nil {
		t.Fatal(err)
	}
	return grant != nil && grant.Covers(env)
}

func TestTrustHoldsForOnePathAndOneEnv(t *testing.T) {
	t.Setenv("XDG_DATA_HOME", t.TempDir())
	root, other, link := t.TempDir(), t.TempDir(), filepath.Join(t.TempDir(), "link")
	env := map[string]string{"AB": "c"}
	if err := os.Symlink(root, link); err != nil {
		t.Fatal(err)
	}
	if err := AllowEnv(link, env); err != nil || !covered(t, root, env) {
		t.Fatalf("not allowed: %v", err)
	}
	for _, changed := range []map[string]string{nil, {"A": "Bc"}, {"AB": "c", "D": ""}} {
		if covered(t, root, changed) {
			t.Errorf("%v is covered", changed)
		}
	}
	if os.Remove(link) != nil || os.Symlink(other, link) != nil || covered(t, link, env) || covered(t, filepath.Join(root, "below"), env) {
		t.Error("trust reaches another folder")
	}
	for range 2 {
		if err := Deny(root); err != nil || covered(t, root, env) {
			t.Errorf("not denied: %v", err)
		}
	}
}

func TestFormat1(t *testing.T) {
	dir, err := filepath.Abs("testdata/format-1")
	if err != nil {
		t.Fatal(err)
	}
	t.Setenv("XDG_DATA_HOME", dir)
	if !covered(t, "/src/app", map[string]string{"A": "b"}) {
		t.Error("an earlier release's record is not honoured")
	}
}
