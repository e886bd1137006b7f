package teamcache

import (
	"crypto/ed25519"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"aead.dev/minisign"

	"github.com/opamx/opamx/internal/base/limits"
)

// Label is what a signature says of a build, so that it is known before the download.
// It is empty for an entry that the first release can read.
type Label struct {
	ContentID string
	// Floor is set for a portable build, and holds no space.
	Floor string
}

// claim is a signature's trusted comment. It ties the archive to one entry, so that a
// signed build cannot be passed off as another.
type claim struct {
	id, sha256 string
	size       int64
	label      Label
}

const (
	claimFormat1 = "opamx build 1 id=%s sha256=%s size=%d"
	claimFormat2 = "opamx build 2 id=%s sha256=%s size=%d content=%s"
	floorField   = " floor="
)

func (c claim) String() string {
	if c.label == (Label{}) {
		return fmt.Sprintf(claimFormat1, c.id, c.sha256, c.size)
	}
	return fmt.Sprintf(claimFormat2, c.id, c.sha256, c.size, c.label.ContentID) + floorField + c.label.Floor
}

func parseClaim(text string) (c claim, ok bool) {
	var err error
	if head, floor, labelled := strings.Cut(text, floorField); labelled {
		c.label.Floor = floor
		_, err = fmt.Sscanf(head, claimFormat2, &c.id, &c.sha256, &c.size, &c.label.ContentID)
	} else {
		_, err = fmt.Sscanf(text, claimFormat1, &c.id, &c.sha256, &c.size)
	}
	if err != nil {
		return c, false
	}
	digest, err := hex.DecodeString(c.sha256)
	return c, err == nil && len(digest) == 32 && c.size > 0 && c.size <= limits.DownloadBytes && c.String() == text
}

// signsComment reports whether key signed a signature's trusted comment. The library checks
// that only together with the signed file.
func signsComment(key minisign.PublicKey, signature minisign.Signature) bool {
	encoded, err := base64.StdEncoding.DecodeString(key.String())
	if err != nil || len(encoded) < ed25519.PublicKeySize {
		return false
	}
	message := slices.Concat(signature.Signature[:], []byte(signature.TrustedComment))
	return ed25519.Verify(encoded[len(encoded)-ed25519.PublicKeySize:], message, signature.CommentSignature[:])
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
