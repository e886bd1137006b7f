package worktree

import (
	"bytes"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// gitDirOf returns the git folder of the working tree at top. In a submodule or a linked
// working tree, .git is a file that names it.
func gitDirOf(top string) string {
	if dir := linkedDir(top, ".git", "gitdir:"); dir != top {
		return dir
	}
	return filepath.Join(top, ".git")
}

// linkedDir returns the folder that a file in dir names after prefix, or dir if there is no such file.
func linkedDir(dir, file, prefix string) string {
	text, err := os.ReadFile(filepath.Join(dir, file))
	if err != nil {
		return dir
	}
	target := strings.TrimSpace(strings.TrimPrefix(string(text), prefix))
	if filepath.IsAbs(target) {
		return target
	}
	return filepath.Join(dir, target)
}

// trackedPaths returns the paths in a repository's index. For a split index it also returns
// those that have been removed since the shared part was written.
func trackedPaths(gitDir string) pathSet {
	data, _ := os.ReadFile(filepath.Join(gitDir, "index"))
	for _, hashSize := range []int{sha1.Size, sha256.Size} {
		paths, extensions, ok := indexPaths(data, hashSize)
		if !ok {
			continue
		}
		if shared := sharedIndex(extensions, hashSize); shared != "" {
			data, err := os.ReadFile(filepath.Join(gitDir, shared))
			if err != nil && len(paths) == 0 {
				continue // an index with no entries of its own parses with either size of hash
			}
			more, _, _ := indexPaths(data, hashSize)
			paths = append(paths, more...)
			slices.Sort(paths)
		}
		return paths
	}
	return nil
}

// sharedIndex returns the file that the "link" extension of a split index names, or "".
func sharedIndex(extensions []byte, hashSize int) string {
	const header = 8
	for len(extensions) >= header+2*hashSize { // the file ends with a checksum
		if string(extensions[:4]) == "link" {
			return "sharedindex." + hex.EncodeToString(extensions[header:header+hashSize])
		}
		size := int64(binary.BigEndian.Uint32(extensions[4:]))
		extensions = extensions[min(header+size, int64(len(extensions))):]
	}
	return ""
}

// indexPaths reads the names of an index of version 2, 3 or 4, and returns what follows them.
// ok is false if the index is damaged or has hashes of another size. go-git's decoder would
// cost more than the rest of a Stamp.
func indexPaths(data []byte, hashSize int) (paths []string, rest []byte, ok bool) {
	const header, statSize, extendedFlag, longestLength = 12, 40, 0x4000, 0xfff
	if len(data) < header || string(data[:4]) != "DIRC" {
		return nil, nil, false
	}
	compressed, count := data[7] == 4, binary.BigEndian.Uint32(data[8:])
	flagsAt := statSize + hashSize
	previous := ""
	data = data[header:]
	for range count {
		if len(data) < flagsAt+6 {
			return nil, nil, false
		}
		flags := binary.BigEndian.Uint16(data[flagsAt:])
		at, shared := flagsAt+2, 0
		if flags&extendedFlag != 0 {
			at += 2
		}
		if compressed {
			drop := int(data[at] & 0x7f)
			if data[at]&0x80 != 0 {
				at++
				drop = (drop+1)<<7 | int(data[at]&0x7f)
			}
			at, shared = at+1, len(previous)-drop
		}
		length := bytes.IndexByte(data[at:], 0)
		if length < 0 || shared < 0 || shared+length != int(flags&longestLength) {
			return nil, nil, false
		}
		previous = previous[:shared] + string(data[at:at+length])
		paths = append(paths, previous)
		at += length + 1
		if !compressed {
			at = (at + 7) &^ 7
		}
		data = data[min(at, len(data)):]
	}
	return paths, data, true
}
