package bounds

import (
	"strings"

	"github.com/opamx/opamx/opam"
)

// Text spells version bounds for people, without quotes; it is empty for none.
func Text(f *opam.Filter) string {
	if f == nil {
		return ""
	}
	return strings.ReplaceAll(f.String(), `"`, "")
}
