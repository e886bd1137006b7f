package caching

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"aead.dev/minisign"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/internal/cli/config"
	"github.com/opamx/opamx/internal/store/teamcache"
)

// signingKey loads the secret key. OPAMX_SIGNING_KEY holds one, or names its file.
func signingKey(settings config.TeamCache) (key minisign.PrivateKey, err error) {
	var text []byte
	origin, inline := "OPAMX_SIGNING_KEY", false
	if value := os.Getenv(origin); value == "" {
		origin = settings.SigningKey
		text, err = textfile.Read(origin, limits.DefinitionBytes)
	} else if text, err = textfile.Read(value, limits.DefinitionBytes); err != nil {
		text, err = []byte(value), nil
		inline = true
	}
	if errors.Is(err, fs.ErrNotExist) {
		return key, fault.New(fault.Usage, "there is no key to sign builds with").
			WithHint("make one with `opamx cache keygen`, or set OPAMX_SIGNING_KEY")
	}
	if err == nil {
		key, err = teamcache.ParseSecretKey(text, os.Getenv("OPAMX_SIGNING_PASSWORD"))
	}
	if inline && errors.Is(err, teamcache.ErrNotSecretKey) {
		// The value is not quoted, since it may be a damaged key.
		return key, fault.New(fault.Usage, "%s is neither a minisign secret key nor the path of a readable file", origin)
	}
	if err != nil {
		return key, fault.New(fault.Usage, "cannot use the signing key in %s: %w", origin, err)
	}
	return key, nil
}

// KeyPair is a new key.
type KeyPair struct {
	PublicKey     string `json:"public-key"`
	PublicKeyFile string `json:"public-key-file"`
	SecretKeyFile string `json:"secret-key-file"`
}

// Keygen writes a new secret key to path and its public key beside it. It replaces neither.
func Keygen(path string) (*KeyPair, error) {
	public, secret, err := minisign.GenerateKey(rand.Reader)
	if err != nil {
		return nil, err
	}
	pair := &KeyPair{public.String(), strings.TrimSuffix(path, ".key") + ".pub", path}
	for _, file := range []string{pair.SecretKeyFile, pair.PublicKeyFile} {
		if fsutil.Exists(file) {
			return nil, fault.New(fault.Other, "%s exists already", file).WithHint("name another file: `opamx cache keygen FILE`")
		}
	}
	publicText, _ := public.MarshalText()
	secretText, _ := secret.MarshalText()
	err = os.MkdirAll(filepath.Dir(path), 0o700)
	if err == nil {
		err = fsutil.WriteFile(pair.SecretKeyFile, asLines(secretText), 0o600)
	}
	if err == nil {
		err = fsutil.WriteFile(pair.PublicKeyFile, asLines(publicText), 0o644)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot save the key: %w", err)
	}
	return pair, nil
}

func asLines(text []byte) []byte { return []byte(strings.TrimSpace(string(text)) + "\n") }
