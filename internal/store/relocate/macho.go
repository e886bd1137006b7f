package relocate

import (
	"crypto/sha1"
	"crypto/sha256"
	"encoding/binary"
)

// macOS runs a binary only if each page matches its hash in the code signature. The
// linker's ad-hoc signature is no more than those hashes, so they are computed again in
// place. Unlike codesign, this keeps the file's length and accepts the bytecode that
// `ocamlc -custom` appends.
const (
	machO64          = 0xfeedfacf
	machOFat         = 0xcafebabe
	codeSignature    = 0x1d
	codeDirectory    = 0xfade0c02
	adHoc            = 0x2
	hashSHA1         = 1
	hashSHA256       = 2
	maxArchitectures = 20 // a Java class has the same magic number, then a larger version
)

// NeedsWhole reports whether a file that starts with head may have a signature, which only
// Fill renews.
func NeedsWhole(head []byte) bool { return big(head, 0) == machOFat || little(head, 0) == machO64 }

// resign renews the signature of a Mach-O binary. It reports false if there is a
// signature that it cannot renew.
func resign(data []byte) bool {
	if count := big(data, 4); big(data, 0) == machOFat && count < maxArchitectures {
		for i := range count {
			const header, record = 8, 20
			at := header + i*record
			if !resignThin(span(data, big(data, at+8), big(data, at+12))) {
				return false
			}
		}
		return true
	}
	return resignThin(data)
}

func resignThin(data []byte) bool {
	if little(data, 0) != machO64 {
		return true
	}
	const header = 32
	for at, left := uint64(header), little(data, 16); left > 0 && little(data, at+4) > 0; left-- {
		if little(data, at) == codeSignature {
			return rehashAll(data, span(data, little(data, at+8), little(data, at+12)))
		}
		at += little(data, at+4)
	}
	return true
}

// rehashAll renews each code directory that a signature's index lists.
func rehashAll(code, signature []byte) bool {
	const header, record = 12, 8
	index := span(signature, header, big(signature, 8)*record)
	for at := uint64(0); at < uint64(len(index)); at += record {
		start := big(index, at+4)
		if big(signature, start) == codeDirectory && !rehash(code, span(signature, start, big(signature, start+4))) {
			return false
		}
	}
	return len(index) > 0
}

func rehash(code, directory []byte) bool {
	const header = 40
	if len(directory) < header || big(directory, 12)&adHoc == 0 {
		return false
	}
	size, kind, pageBits := uint64(directory[36]), directory[37], directory[39]
	hashes := span(directory, big(directory, 16), big(directory, 28)*size)
	code = span(code, 0, big(directory, 32))
	if hashes == nil || pageBits == 0 || pageBits > 30 {
		return false
	}
	for ; len(hashes) > 0; hashes = hashes[size:] {
		page := code[:min(1<<pageBits, len(code))]
		code = code[len(page):]
		switch {
		case kind == hashSHA256 && size == sha256.Size:
			*(*[sha256.Size]byte)(hashes) = sha256.Sum256(page)
		case kind == hashSHA1 && size == sha1.Size:
			*(*[sha1.Size]byte)(hashes) = sha1.Sum(page)
		default:
			return false
		}
	}
	return true
}

// span returns a part of data, or nil if data has no such part.
func span(data []byte, at, length uint64) []byte {
	if at+length > uint64(len(data)) {
		return nil
	}
	return data[at : at+length]
}

func big(data []byte, at uint64) uint64    { return word(binary.BigEndian, data, at) }
func little(data []byte, at uint64) uint64 { return word(binary.LittleEndian, data, at) }

// word reads 32 bits; past the end of data they are zero.
func word(order binary.ByteOrder, data []byte, at uint64) uint64 {
	if b := span(data, at, 4); b != nil {
		return uint64(order.Uint32(b))
	}
	return 0
}
