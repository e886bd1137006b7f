// Package redact keeps credentials out of what opamx prints and stores.
package redact

import (
	"slices"
	"strings"
)

// URL returns a URL without its credentials: the user and password of HTTP, the
// password of other schemes, and query parameters that hold a token. Only such URLs may
// be printed or stored.
func URL(address string) string {
	scheme, rest, ok := strings.Cut(address, "://")
	if !ok || strings.HasSuffix(scheme, "file") {
		return address
	}
	authority := rest[:strings.IndexAny(rest+"/", "/?")]
	web := strings.Contains(scheme, "http") || scheme == "ftp" || scheme == "hg" || scheme == "darcs"
	_, port, _ := strings.Cut(authority[strings.LastIndexAny(authority, "@]")+1:], ":")
	if web && strings.Trim(port, "0123456789") != "" {
		authority = rest // no port, but the start of a password with an unescaped "/" or "?"
	}
	if at := strings.LastIndexByte(authority, '@'); at >= 0 {
		user, _, _ := strings.Cut(authority[:at], ":")
		rest = rest[at+1:]
		if !web {
			rest = user + "@" + rest
		}
	}
	rest, fragment, hasFragment := strings.Cut(rest, "#")
	if location, query, ok := strings.Cut(rest, "?"); ok {
		if kept := slices.DeleteFunc(strings.Split(query, "&"), isSecret); len(kept) > 0 {
			location += "?" + strings.Join(kept, "&")
		}
		rest = location
	}
	if hasFragment {
		rest += "#" + fragment
	}
	return scheme + "://" + rest
}

// Location returns a URL without its user, password, query and fragment. Unlike the result
// of URL, it may no longer work, so it is only for showing.
func Location(address string) string {
	scheme, rest, ok := strings.Cut(address, "://")
	if !ok {
		return address
	}
	rest = rest[strings.LastIndexByte(rest, '@')+1:]
	if i := strings.IndexAny(rest, "?#"); i >= 0 {
		rest = rest[:i]
	}
	return scheme + "://" + rest
}

func isSecret(parameter string) bool {
	name, _, _ := strings.Cut(strings.ToLower(parameter), "=")
	return name == "sig" || slices.ContainsFunc([]string{"token", "secret", "password", "signature", "credential", "apikey", "api_key"},
		func(word string) bool { return strings.HasSuffix(name, word) })
}

// Scrub redacts the URLs in a message.
func Scrub(message string) string {
	for word := range strings.FieldsSeq(message) {
		if word = strings.Trim(word, "\"'`():,"); strings.Contains(word, "://") {
			message = strings.ReplaceAll(message, word, URL(word))
		}
	}
	return message
}

// WithoutUserName drops from an HTTP URL a user name that has no password, as the clone
// buttons of some hosts give it. A name that looks like a token stays.
func WithoutUserName(address string) string {
	scheme, rest, _ := strings.Cut(address, "://")
	user, location, found := strings.Cut(rest, "@")
	if !found || !strings.Contains(scheme, "http") || strings.ContainsAny(user, ":/?#") || looksLikeToken(user) {
		return address
	}
	return scheme + "://" + location
}

// looksLikeToken reports whether a user name is as long as the shortest tokens of the large
// hosts, and has a digit or mixes cases as they do.
func looksLikeToken(user string) bool {
	const shortest = 20
	mixedCase := user != strings.ToLower(user) && user != strings.ToUpper(user)
	return len(user) >= shortest && (mixedCase || strings.ContainsAny(user, "0123456789"))
}
