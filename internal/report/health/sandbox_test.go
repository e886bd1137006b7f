package health

import (
	"strings"
	"testing"

	"github.com/opamx/opamx/internal/build/sandbox"
)

func TestSandboxFinding(t *testing.T) {
	const failure = "Landlock failed a trial write in /cache"
	unconfined := sandbox.Support{Network: true, LandlockFailure: failure, Reason: failure}
	for _, c := range []struct {
		mode    string
		support sandbox.Support
		level   Level
		says    string
	}{
		{"auto", sandbox.Support{Files: true, Network: true, Loopback: true}, OK, "kept from other files"},
		{"require", sandbox.Support{Files: true, Network: true}, OK, "no loopback"},
		{"require", sandbox.Support{Files: true, Network: true, Loopback: true, LandlockFailure: failure}, OK, failure},
		{"auto", unconfined, Warning, failure},
		{"require", unconfined, Problem, failure},
	} {
		got := sandboxFinding(c.mode, c.support)
		if got.Level != c.level || strings.Count(got.Detail, c.says) != 1 || strings.Contains(got.Detail, "loopback") == c.support.Loopback {
			t.Errorf("%s with %+v gave %+v", c.mode, c.support, got)
		}
	}
}
