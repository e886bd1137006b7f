package fetch

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"hash"
	"io"
	"os"
	"slices"

	"github.com/opamx/opamx/opam"
)

// mismatch is a file with other content than its checksum says.
type mismatch struct{ want, got opam.Checksum }

func (m mismatch) Error() string {
	return fmt.Sprintf("wrong checksum: expected %s, got %s", m.want, m.got)
}

// digests returns file's checksums by the algorithms of those in like, in one reading.
func digests(file string, like ...opam.Checksum) ([]opam.Checksum, error) {
	f, err := os.Open(file)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	hashes, writers := make([]hash.Hash, len(like)), make([]io.Writer, len(like))
	for i, sum := range like {
		hashes[i] = sum.NewHash()
		writers[i] = hashes[i]
	}
	if _, err := io.Copy(io.MultiWriter(writers...), f); err != nil {
		return nil, err
	}
	sums := slices.Clone(like)
	for i, h := range hashes {
		sums[i].Hex = hex.EncodeToString(h.Sum(nil))
	}
	return sums, nil
}

func sha256Of(file string) (opam.Checksum, error) {
	sums, err := digests(file, opam.Checksum{Algorithm: "sha256"})
	if err != nil {
		return opam.Checksum{}, err
	}
	return sums[0], nil
}

func verify(file string, want []opam.Checksum) error {
	got, err := digests(file, want...)
	for i := range got {
		if got[i] != want[i] {
			return mismatch{want[i], got[i]}
		}
	}
	return err
}

// strongest returns the checksum to file a download under, so that two files made to
// share an MD5 cannot take each other's place.
func strongest(sums []opam.Checksum) opam.Checksum {
	return slices.MaxFunc(sums, func(a, b opam.Checksum) int { return cmp.Compare(len(a.Hex), len(b.Hex)) })
}
