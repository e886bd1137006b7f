package fetch

import (
	"cmp"
	"net/http"
	"os"
	"path/filepath"
	"strings"

	"github.com/mitchellh/go-homedir"
)

// authorize adds the credentials that ~/.netrc has for the request's host. Over plain
// HTTP they would be readable on the way, so there they go only to this machine.
func authorize(request *http.Request) {
	host := request.URL.Hostname()
	if request.Header.Get("Authorization") != "" || request.URL.Scheme != "https" && host != "localhost" && host != "127.0.0.1" {
		return
	}
	home, _ := homedir.Dir()
	text, _ := os.ReadFile(cmp.Or(os.Getenv("NETRC"), filepath.Join(home, ".netrc")))
	if user, password, ok := netrcLogin(string(text), host); ok {
		request.SetBasicAuth(user, password)
	}
}

// netrcLogin reads the first entry for a host. A default entry does not count: it
// would go to every host that a package names.
func netrcLogin(text, host string) (user, password string, found bool) {
	var words []string
	inMacro := false
	for line := range strings.Lines(text) {
		fields := strings.Fields(line)
		inMacro = len(fields) > 0 && (inMacro || fields[0] == "macdef")
		if !inMacro && len(fields) > 0 && fields[0][0] != '#' {
			words = append(words, fields...)
		}
	}
	for ; len(words) >= 2 && words[0] != "default"; words = words[2:] {
		switch value := strings.Trim(words[1], `"`); {
		case words[0] == "machine" && found:
			return user, password, true
		case words[0] == "machine":
			found = strings.EqualFold(value, host)
		case words[0] == "login" && found:
			user = value
		case words[0] == "password" && found:
			password = value
		}
	}
	return user, password, found
}
