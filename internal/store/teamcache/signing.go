package teamcache

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	"aead.dev/minisign"

	"github.com/opamx/opamx/internal/base/limits"
)

// claim is a signature's trusted comment. It ties the archive to one entry, so that a
// signed build cannot be passed off as another.
type claim struct {
	id, sha256 string
	size       int64
}

const claimFormat = "opamx build 1 id=%s sha256=%s size=%d"

func (c claim) String() string { return fmt.Sprintf(claimFormat, c.id, c.sha256, c.size) }

func parseClaim(text string) (c claim, ok bool) {
	if _, err := fmt.Sscanf(text, claimFormat, &c.id, &c.sha256, &c.size); err != nil {
		return c, false
	}
	digest, err := hex.DecodeString(c.sha256)
	return c, err == nil && len(digest) == 32 && c.size > 0 && c.size <= limits.DownloadBytes && c.String() == text
}

// ParsePublicKey reads a public key, with or without minisign's comment line.
func ParsePublicKey(text string) (key minisign.PublicKey, err error) {
	if key.UnmarshalText([]byte(strings.TrimSpace(text))) != nil {
		return key, errors.New("it is not a minisign public key")
	}
	return key, nil
}

// ErrNotSecretKey is ParseSecretKey's error for a text that is no key, plain or encrypted.
var ErrNotSecretKey = errors.New("it is not a minisign secret key")

// ParseSecretKey reads a secret key, with or without minisign's comment line. The password
// is needed only if the key is encrypted. Errors quote neither.
func ParseSecretKey(text []byte, password string) (key minisign.PrivateKey, err error) {
	text = []byte(strings.TrimSpace(string(text)))
	if key.UnmarshalText(text) == nil {
		return key, nil
	}
	if !minisign.IsEncrypted(text) {
		return key, ErrNotSecretKey
	}
	if key, err = minisign.DecryptKey(password, text); err != nil {
		return key, errors.New("it is encrypted, and OPAMX_SIGNING_PASSWORD does not open it")
	}
	return key, nil
}

func publicKey(key minisign.PrivateKey) minisign.PublicKey {
	public, _ := key.Public().(minisign.PublicKey)
	return public
}
