// Package reposerver is a team's private repository: a server that any opam client can
// read, and the client that publishes to it.
//
// Uploads need the server's token. A name's first upload returns a key, which its later
// versions need and of which the server keeps only a hash. A published version never
// changes, and a refused or interrupted upload leaves nothing behind.
package reposerver

import (
	"fmt"
	"net/http"
)

const (
	apiRoot   = "/api/v1"
	keyHeader = "Opamx-Key"
)

// info answers GET /api/v1.
type info struct {
	Uploads        bool  `json:"uploads"`
	MaxUploadBytes int64 `json:"max_upload_bytes"`
}

// listing is one name, with its versions in ascending order and the newest one's synopsis.
type listing struct {
	Name     string   `json:"name"`
	Synopsis string   `json:"synopsis"`
	Versions []string `json:"versions"`
}

// release is one version. Key is set only in the answer to the upload that claims a name.
type release struct {
	Name      string   `json:"name"`
	Version   string   `json:"version"`
	Opam      string   `json:"opam"`
	Archive   string   `json:"archive,omitempty"`
	Checksums []string `json:"checksums,omitempty"`
	Key       string   `json:"key,omitempty"`
}

// refusal is the answer to a request that failed.
type refusal struct {
	status  int
	Message string `json:"error"`
}

func (r *refusal) Error() string { return r.Message }

func refuse(status int, format string, args ...any) error {
	return &refusal{status, fmt.Sprintf(format, args...)}
}

func notFound(what string) error { return refuse(http.StatusNotFound, "there is no %s here", what) }
