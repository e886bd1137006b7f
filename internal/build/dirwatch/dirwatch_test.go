package dirwatch

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"
)

func TestChangesAreTheSameWithAndWithoutNotifications(t *testing.T) {
	steps := []struct{ script, want string }{
		{"true", ""},
		{"mkdir -p a/b; echo 1 >a/b/f; touch ignored", "+a/ +a/b/ +a/b/f"},
		{"echo 22 >a/b/f; chmod 700 a", "~a/b/f"},
		{"touch brief; rm brief", ""},
		{"mv a/b c", "-a/b/f -a/b/ +c/ +c/f"},
		{"echo 333 >c/f; touch c/g", "~c/f +c/g"},
		{"rm -r c; ln -s a c; touch c/through", "+a/through -c/f -c/g -c/ +c"},
		{"rm -r a; mkdir a; touch a/again", "+a/again -a/through"},
		{"echo 4444 >new; mv new a/again", "~a/again"},
	}
	for _, notified := range []bool{true, false} {
		dir := t.TempDir()
		w, err := New(dir, func(rel string) bool { return rel == "ignored" })
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(w.Close)
		if !notified {
			w.notifier.close()
		}
		for _, step := range steps {
			cmd := exec.Command("sh", "-ec", step.script)
			cmd.Dir = dir
			if cmd.Run() != nil {
				t.Fatalf("%s failed", step.script)
			}
			changes, err := w.Changes()
			var words []string
			for _, c := range changes {
				words = append(words, fmt.Sprintf("%c%s%s", "+~-"[c.Kind], c.Path, map[bool]string{true: "/"}[c.Folder]))
			}
			if got := strings.Join(words, " "); err != nil || got != step.want {
				t.Errorf("notified %v, %s: got %q (%v), want %q", notified, step.script, got, err, step.want)
			}
		}
	}
}
