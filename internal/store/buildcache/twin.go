package buildcache

import (
	"path"

	"golang.org/x/sys/unix"
)

// Twin is an installed copy of a build. A second switch that wants the same build takes hard
// links to its files where it can, and so needs little room.
type Twin struct {
	// Dir is the folder that holds Files.
	Dir   string
	Files map[string]File
	// Whole shares even the files that name the twin's prefix, which must then outlast the links.
	Whole bool
}

// linkToTwin makes file number i a hard link to the twin's, if that will do and can be done.
func (e *Entry) linkToTwin(i int) bool {
	if e.Twin == nil {
		return false
	}
	r := e.manifest.Records[i]
	theirs, ok := e.Twin.Files[r.Path]
	switch {
	case !ok || !theirs.Mode.IsRegular():
		return false
	case !r.holdsPrefix():
		ok = theirs.Size == r.Size && theirs.Checksum == r.Checksum
	default:
		// In a typed tree the prefix only records how the compiler was called.
		ok = e.Twin.Whole || path.Ext(r.Path) == ".cmt" || path.Ext(r.Path) == ".cmti"
	}
	source := e.Twin.Dir + "/" + r.Path
	var stat unix.Stat_t
	if !ok || unix.Lstat(source, &stat) != nil || stat.Size != theirs.Size || unix.Link(source, e.prefix+"/"+r.Path) != nil {
		return false
	}
	e.Files[i] = theirs
	return true
}
