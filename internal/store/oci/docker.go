package oci

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/textfile"
)

// Docker Hub has one name for requests and another in Docker's config.json.
const (
	dockerHubHost  = "registry-1.docker.io"
	dockerHubLogin = "https://index.docker.io/v1/"
)

// credentials are an entry of "auths" in Docker's config.json. The zero value is anonymous.
type credentials struct {
	// Auth is "username:password" in base 64.
	Auth     string `json:"auth"`
	Username string `json:"username"`
	Password string `json:"password"`
	// IdentityToken is an OAuth 2 refresh token.
	IdentityToken string `json:"identitytoken"`
	// RegistryToken is sent to the registry as it is.
	RegistryToken string `json:"registrytoken"`
}

type dockerConfig struct {
	Auths       map[string]credentials `json:"auths"`
	CredsStore  string                 `json:"credsStore"`
	CredHelpers map[string]string      `json:"credHelpers"`
}

// dockerCredentials returns what `docker login` stored for a host.
func dockerCredentials(ctx context.Context, host string) (credentials, error) {
	server := host
	if host == dockerHubHost {
		server = dockerHubLogin
	}
	c, err := lookUp(ctx, server)
	if missing, ok := errors.AsType[*exec.Error](err); ok {
		return credentials{}, errors.New("the credential helper " + missing.Name + ", which Docker's config.json names, is not installed")
	}
	if err != nil {
		// The cause is left out, since it may quote the secret that could not be decoded.
		return credentials{}, errors.New("the credentials for " + host + " in Docker's config.json cannot be read")
	}
	return c, nil
}

func lookUp(ctx context.Context, server string) (credentials, error) {
	config, err := readDockerConfig()
	if err != nil {
		return credentials{}, err
	}
	if helper := config.CredHelpers[server]; helper != "" {
		return askHelper(ctx, helper, server)
	}
	if config.CredsStore != "" {
		return askHelper(ctx, config.CredsStore, server)
	}
	c := config.entry(server)
	if c.Auth == "" {
		return c, nil
	}
	decoded, err := base64.StdEncoding.DecodeString(c.Auth)
	username, password, found := strings.Cut(string(decoded), ":")
	if err != nil || !found {
		return credentials{}, errors.New("malformed auth")
	}
	c.Username, c.Password = username, password
	return c, nil
}

func readDockerConfig() (config dockerConfig, err error) {
	dir := os.Getenv("DOCKER_CONFIG")
	if dir == "" {
		home, err := os.UserHomeDir()
		if err != nil {
			return config, err
		}
		dir = filepath.Join(home, ".docker")
	}
	data, err := textfile.Read(filepath.Join(dir, "config.json"), limits.DefinitionBytes)
	if errors.Is(err, fs.ErrNotExist) || err == nil && len(data) == 0 {
		return config, nil
	} else if err != nil {
		return config, err
	}
	err = json.Unmarshal(data, &config)
	return config, err
}

// entry finds a server by its name or, as older versions of Docker wrote it, by its URL.
func (c dockerConfig) entry(server string) credentials {
	if entry, ok := c.Auths[server]; ok {
		return entry
	}
	for _, key := range slices.Sorted(maps.Keys(c.Auths)) {
		address := strings.TrimPrefix(strings.TrimPrefix(key, "http://"), "https://")
		if host, _, _ := strings.Cut(address, "/"); host == server {
			return c.Auths[key]
		}
	}
	return credentials{}
}

// askHelper speaks the protocol of Docker's credential helpers.
func askHelper(ctx context.Context, helper, server string) (credentials, error) {
	const notFound, refreshTokenUser = "credentials not found in native keychain", "<token>"
	cmd := exec.CommandContext(ctx, "docker-credential-"+helper, "get")
	cmd.Stdin = strings.NewReader(server)
	cmd.Stderr = os.Stderr
	output, err := cmd.Output()
	if strings.TrimSpace(string(output)) == notFound {
		return credentials{}, nil
	}
	if err != nil {
		return credentials{}, err
	}
	var answer struct{ Username, Secret string }
	if err := json.Unmarshal(output, &answer); err != nil {
		return credentials{}, err
	}
	if answer.Username == refreshTokenUser {
		return credentials{IdentityToken: answer.Secret}, nil
	}
	return credentials{Username: answer.Username, Password: answer.Secret}, nil
}
