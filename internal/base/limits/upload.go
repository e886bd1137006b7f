package limits

import "time"

// The bounds of `opamx serve`.
const (
	// UploadBytes bounds one upload, unless the server is given another bound.
	UploadBytes = 256 << 20
	// RequestTime bounds one request with its answer, unless the server is given another bound.
	RequestTime = 10 * time.Minute
	// HeaderTime bounds the wait for a request's headers.
	HeaderTime = 10 * time.Second
	// PackageID bounds the length of a published "name.version", which names a folder.
	PackageID = 200
)
