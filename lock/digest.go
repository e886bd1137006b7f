package lock

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"strconv"
)

// Format 2 detects accidents, such as a hand edit, a bad merge or a copy that was cut
// short. Each package has a digest of its recipe, and the file ends with endTable. There
// is no digest of the whole file, since every merge of two branches would conflict on it.
const (
	firstCheckedFormat = 2
	endTable           = "[end]"
)

// digest covers the package's name, version and recipe as they are written. It leaves out
// who needs the package, which two branches can change independently.
func (f filePackage) digest() string {
	sum := sha256.New()
	add := func(texts ...string) {
		fmt.Fprintf(sum, "%d:", len(texts))
		for _, text := range texts {
			fmt.Fprintf(sum, "%d:%s", len(text), text)
		}
	}
	addSource := func(s fileSource) {
		add(s.URL)
		add(s.Checksums...)
		add(s.Mirrors...)
	}
	add(f.Name, string(f.Version), f.Opam)
	addSource(f.fileSource)
	for _, extra := range f.ExtraSources {
		add("extra-source", extra.Path)
		addSource(extra.fileSource)
	}
	for _, file := range f.Files {
		add("file", file.Path, strconv.FormatBool(file.Executable), file.Text, file.Base64)
	}
	return hex.EncodeToString(sum.Sum(nil)[:8])
}

// isAltered reports whether the package has a digest that does not match. It may have
// none, after a merge with a branch whose lock has format 1.
func (f filePackage) isAltered() bool { return f.Digest != "" && f.Digest != f.digest() }
