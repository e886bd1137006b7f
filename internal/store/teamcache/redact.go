package teamcache

import (
	"context"
	"errors"
	"io/fs"
	"net/url"
	"strings"

	"github.com/opamx/opamx/internal/base/redact"
)

func secretsOf(u *url.URL) []string {
	if password, ok := u.User.Password(); ok {
		return []string{password, u.RawQuery}
	}
	return []string{u.User.Username(), u.RawQuery}
}

// redactError removes credentials from an error, and the URLs of requests, which a
// redirect may have signed.
func (r *Remote) redactError(err error) error {
	if _, refused := errors.AsType[Refusal](err); err == nil || refused || errors.Is(err, context.Canceled) {
		return err
	}
	if errors.Is(err, fs.ErrNotExist) {
		return fs.ErrNotExist
	}
	if request, ok := errors.AsType[*url.Error](err); ok {
		err = request.Err
	}
	words := strings.Fields(err.Error())
	for i, word := range words {
		words[i] = redact.Location(word)
	}
	text := strings.Join(words, " ")
	for _, secret := range r.secrets {
		if secret != "" {
			text = strings.ReplaceAll(text, secret, "***")
		}
	}
	return errors.New(text)
}
