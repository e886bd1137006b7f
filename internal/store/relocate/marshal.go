package relocate

import (
	"bytes"
	"encoding/binary"
	"slices"
	"sync"

	"github.com/klauspost/compress/zstd"
)

// From 5.1 on, an OCaml built with libzstd compresses the marshalled values in .cmi,
// .cmt and .cmti files and in bytecode's debug sections. Such a value is its magic
// number, a byte giving the header's length, five variable-length numbers (the first two
// are the compressed and the plain size), and then any number of zstd frames.
//
// A value that holds the prefix is compressed again so that each occurrence lies in a
// frame that is stored as it is. OCaml reads the same value, and the prefix can then be
// replaced like any other, with no compression at the time of the move.
const (
	valueMagic     = "\x84\x95\xa6\xbd"
	frameMagic     = "\x28\xb5\x2f\xfd"
	skippableMagic = "\x50\x2a\x4d\x18"
	// storedGap is the distance under which two occurrences share a stored frame.
	storedGap = 256
	// storedBlock is the largest block that zstd allows.
	storedBlock = 128 << 10
)

type codec struct {
	decoder    func() *zstd.Decoder
	fast, best func() *zstd.Encoder
}

func newCodec() codec {
	// The constructors fail only on wrong options.
	encoder := func(level zstd.EncoderLevel) func() *zstd.Encoder {
		return sync.OnceValue(func() *zstd.Encoder {
			e, _ := zstd.NewWriter(nil, zstd.WithEncoderLevel(level), zstd.WithEncoderCRC(false),
				zstd.WithWindowSize(2<<20), zstd.WithEncoderConcurrency(2))
			return e
		})
	}
	return codec{
		decoder: sync.OnceValue(func() *zstd.Decoder {
			d, _ := zstd.NewReader(nil, zstd.WithDecoderMaxMemory(maxExpanded))
			return d
		}),
		fast: encoder(zstd.SpeedDefault),
		best: encoder(zstd.SpeedBestCompression),
	}
}

// value is a compressed marshalled value, in slices of its file.
type value struct {
	// sizes is the header after the compressed size.
	sizes, frames []byte
	length        int
}

// parseValue reads the value whose magic number starts data.
func parseValue(data []byte) (value, bool) {
	const fixed = len(valueMagic) + 1
	if len(data) < fixed {
		return value{}, false
	}
	end := int(data[fixed-1] & 0x3f)
	if end <= fixed || end > len(data) || !bytes.HasPrefix(data[end:], []byte(frameMagic)) {
		return value{}, false
	}
	size := 0
	for i := fixed; i < end; i++ {
		size = size<<7 | int(data[i]&0x7f)
		if size < 0 || size > len(data)-end {
			break
		}
		if data[i] < 0x80 {
			return value{sizes: data[i+1 : end], frames: data[end : end+size], length: end + size}, true
		}
	}
	return value{}, false
}

// header returns the value's header for frames of another size.
func (v value) header(size int) []byte {
	digits := []byte{byte(size & 0x7f)}
	for size >>= 7; size > 0; size >>= 7 {
		digits = slices.Insert(digits, 0, byte(size&0x7f|0x80))
	}
	length := len(valueMagic) + 1 + len(digits) + len(v.sizes)
	return slices.Concat([]byte(valueMagic), []byte{byte(length)}, digits, v.sizes)
}

// exposeMarshalled returns data with the prefix in plain sight in each compressed value,
// and the reason if one of them is bound to the prefix.
func (s *Scanner) exposeMarshalled(data []byte) (exposed []byte, bound string) {
	// These two kinds are values end to end. Other files hold offsets, so nothing in them may move.
	resizable := bytes.HasPrefix(data, []byte("Caml1999I")) || bytes.HasPrefix(data, []byte("Caml1999T"))
	for at := 0; ; {
		i := bytes.Index(data[at:], []byte(valueMagic))
		if i < 0 {
			return data, bound
		}
		at += i
		v, ok := parseValue(data[at:])
		if !ok {
			at++
			continue
		}
		end := at + v.length
		plain, err := s.codec.decoder().DecodeAll(v.frames, nil)
		if err != nil {
			return data, "holds compressed OCaml data that cannot be read"
		}
		offsets := s.blank(plain)
		if mentionsWorkshop(plain) {
			bound = alteredPrefix
		}
		switch {
		case len(offsets) == 0:
		case resizable:
			frames := s.reframe(s.codec.fast(), plain, offsets)
			header := v.header(len(frames))
			data = slices.Concat(data[:at], header, frames, data[end:])
			end = at + len(header) + len(frames)
		case !fit(v.frames, s.reframe(s.codec.best(), plain, offsets)):
			bound = "holds the prefix in compressed OCaml data that cannot grow"
		}
		at = end
	}
}

// reframe compresses blanked data, but for the prefix at each of the offsets.
func (s *Scanner) reframe(e *zstd.Encoder, plain []byte, offsets []int64) (frames []byte) {
	for _, offset := range offsets {
		copy(plain[offset:], s.prefix)
	}
	done := 0
	for len(offsets) > 0 {
		start := int(offsets[0])
		end := start
		for ; len(offsets) > 0; offsets = offsets[1:] {
			next := int(offsets[0])
			if next-end > storedGap || next+len(s.prefix)-start > storedBlock {
				break
			}
			end = next + len(s.prefix)
		}
		if start > done {
			frames = e.EncodeAll(plain[done:start], frames)
		}
		frames, done = appendStored(frames, plain[start:end]), end
	}
	if done < len(plain) {
		frames = e.EncodeAll(plain[done:], frames)
	}
	return frames
}

// appendStored adds a frame of one raw block (RFC 8878, section 3.1.1).
func appendStored(frames, text []byte) []byte {
	const noOptions, window128K, lastBlock = 0, 7 << 3, 1
	block := len(text)<<3 | lastBlock
	frames = append(frames, frameMagic...)
	frames = append(frames, noOptions, window128K, byte(block), byte(block>>8), byte(block>>16))
	return append(frames, text...)
}

// fit overwrites room with frames, and what is left with a frame that decoders skip.
func fit(room, frames []byte) bool {
	const skippableHeader = 8
	spare := len(room) - len(frames)
	if spare != 0 && spare < skippableHeader {
		return false
	}
	rest := room[copy(room, frames):]
	if spare > 0 {
		clear(rest)
		binary.LittleEndian.PutUint32(rest[copy(rest, skippableMagic):], uint32(spare-skippableHeader))
	}
	return true
}
