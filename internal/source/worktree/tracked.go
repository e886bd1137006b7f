package worktree

import (
	"bytes"
	"encoding/binary"
	"os"
	"path/filepath"
	"strings"
)

// trackedPaths returns the paths in the git index of the working tree at top.
func trackedPaths(top string) []string {
	gitDir := filepath.Join(top, ".git")
	if link, err := os.ReadFile(gitDir); err == nil { // a submodule or a linked working tree
		gitDir = strings.TrimSpace(strings.TrimPrefix(string(link), "gitdir:"))
		if !filepath.IsAbs(gitDir) {
			gitDir = filepath.Join(top, gitDir)
		}
	}
	data, _ := os.ReadFile(filepath.Join(gitDir, "index"))
	return indexPaths(data)
}

// indexPaths reads the names of an index of version 2, 3 or 4, as far as it is sound.
// go-git's decoder would cost more than the rest of a Stamp.
func indexPaths(data []byte) []string {
	const header, fixed, extendedFlag = 12, 62, 0x40
	if len(data) < header || string(data[:4]) != "DIRC" {
		return nil
	}
	compressed, count := data[7] == 4, int(binary.BigEndian.Uint32(data[8:]))
	var paths []string
	previous := ""
	for data = data[header:]; len(paths) < count && len(data) > fixed+2; {
		at, shared := fixed, 0
		if data[fixed-2]&extendedFlag != 0 {
			at += 2
		}
		if compressed {
			drop := int(data[at] & 0x7f)
			if data[at]&0x80 != 0 && at+1 < len(data) {
				at++
				drop = (drop+1)<<7 | int(data[at]&0x7f)
			}
			at, shared = at+1, len(previous)-drop
		}
		length := bytes.IndexByte(data[at:], 0)
		if length < 0 || shared < 0 || shared+length > 4096 {
			break
		}
		previous = previous[:shared] + string(data[at:at+length])
		paths = append(paths, previous)
		at += length + 1
		if !compressed {
			at = (at + 7) &^ 7
		}
		data = data[min(at, len(data)):]
	}
	return paths
}
