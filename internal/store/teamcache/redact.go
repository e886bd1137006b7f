package teamcache

import (
	"context"
	"errors"
	"io/fs"
	"net/url"
	"strings"

	"oras.land/oras-go/v2/registry/remote/auth"
	"oras.land/oras-go/v2/registry/remote/errcode"
)

// redact drops the user, the password and the query of a word that holds a URL. Unlike a
// source's URL, which a lock must keep usable, this one is only ever shown.
func redact(word string) string {
	scheme, rest, ok := strings.Cut(word, "://")
	if !ok {
		return word
	}
	rest = rest[strings.LastIndexByte(rest, '@')+1:]
	if i := strings.IndexAny(rest, "?#"); i >= 0 {
		rest = rest[:i]
	}
	return scheme + "://" + rest
}

func secretsOf(u *url.URL) []string {
	if password, ok := u.User.Password(); ok {
		return []string{password, u.RawQuery}
	}
	return []string{u.User.Username(), u.RawQuery}
}

// discreet words an error without the URLs of requests, which a redirect may have signed,
// and without what a server said.
func (r *Remote) discreet(err error) error {
	if _, refused := errors.AsType[Refusal](err); err == nil || refused || errors.Is(err, context.Canceled) {
		return err
	}
	if errors.Is(err, fs.ErrNotExist) {
		return fs.ErrNotExist
	}
	if response, ok := errors.AsType[*errcode.ErrorResponse](err); ok {
		return statusError(response.StatusCode)
	}
	if errors.Is(err, auth.ErrBasicCredentialNotFound) {
		return errors.New("the registry wants credentials, and Docker's config.json has none for it")
	}
	if request, ok := errors.AsType[*url.Error](err); ok {
		err = request.Err
	}
	words := strings.Fields(err.Error())
	for i, word := range words {
		words[i] = redact(word)
	}
	text := strings.Join(words, " ")
	for _, secret := range r.secrets {
		if secret != "" {
			text = strings.ReplaceAll(text, secret, "***")
		}
	}
	return errors.New(text)
}
