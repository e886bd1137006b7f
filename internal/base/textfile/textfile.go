// Package textfile is the one place where text that people saved becomes UTF-8.
package textfile

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"unicode/utf16"
	"unicode/utf8"
)

const utf8Mark = "\xef\xbb\xbf"

// Read returns a file's bytes as they are, refusing more than limit of them.
func Read(path string, limit int64) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	var buf bytes.Buffer
	info, err := f.Stat()
	if err == nil && info.Size() <= limit {
		buf.Grow(int(info.Size()) + bytes.MinRead)
		_, err = buf.ReadFrom(io.LimitReader(f, limit+1)) // a pipe has no size
	}
	if err != nil {
		return nil, err
	}
	if max(info.Size(), int64(buf.Len())) > limit {
		return nil, fmt.Errorf("%s is larger than the limit of %d MiB for this kind of file", path, limit>>20)
	}
	return buf.Bytes(), nil
}

// Decode returns data as UTF-8 with LF line ends and no byte-order mark. It reads
// UTF-16 and UTF-32, and takes each byte that is not valid UTF-8 as Latin-1.
func Decode(data []byte) []byte {
	text, _ := Split(data)
	if bytes.IndexByte(text, '\r') < 0 {
		return text
	}
	if bytes.IndexByte(text, '\n') < 0 {
		return bytes.ReplaceAll(text, []byte("\r"), []byte("\n"))
	}
	return bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n"))
}

// Encoding is how a file was saved, so that an edit can be saved the same way.
type Encoding struct {
	width  int // bytes in a code unit
	order  byteOrder
	marked bool
	latin1 bool
}

type byteOrder interface {
	binary.ByteOrder
	binary.AppendByteOrder
}

// Split returns data as UTF-8, with its line ends kept, and the encoding it had.
func Split(data []byte) ([]byte, Encoding) {
	enc, body := detect(data)
	switch {
	case enc.width == 4:
		var text []byte
		for ; len(body) >= 4; body = body[4:] {
			text = utf8.AppendRune(text, rune(enc.order.Uint32(body)))
		}
		return text, enc
	case enc.width == 2:
		units := make([]uint16, len(body)/2)
		for i := range units {
			units[i] = enc.order.Uint16(body[2*i:])
		}
		return []byte(string(utf16.Decode(units))), enc
	case utf8.Valid(body):
		return body, enc
	}
	enc.latin1 = true
	text := make([]byte, 0, len(body)+16)
	for len(body) > 0 {
		r, n := utf8.DecodeRune(body)
		if r == utf8.RuneError && n == 1 {
			r = rune(body[0])
		} else if n > 1 {
			enc.latin1 = false
		}
		text, body = utf8.AppendRune(text, r), body[n:]
	}
	return text, enc
}

// Encode is the inverse of Split. Text that Latin-1 cannot hold is saved as UTF-8.
func (e Encoding) Encode(text []byte) []byte {
	if e.marked {
		text = append([]byte(utf8Mark), text...)
	}
	var out []byte
	switch {
	case e.width == 4:
		for _, r := range string(text) {
			out = e.order.AppendUint32(out, uint32(r))
		}
	case e.width == 2:
		for _, unit := range utf16.Encode(bytes.Runes(text)) {
			out = e.order.AppendUint16(out, unit)
		}
	case e.latin1 && !bytes.ContainsFunc(text, func(r rune) bool { return r > 0xff }):
		for _, r := range string(text) {
			out = append(out, byte(r))
		}
	default:
		out = text
	}
	return out
}

func detect(data []byte) (Encoding, []byte) {
	for _, m := range [...]struct {
		mark  string
		width int
		order byteOrder
	}{
		{utf8Mark, 1, nil},
		{"\xff\xfe\x00\x00", 4, binary.LittleEndian},
		{"\x00\x00\xfe\xff", 4, binary.BigEndian},
		{"\xff\xfe", 2, binary.LittleEndian},
		{"\xfe\xff", 2, binary.BigEndian},
	} {
		if body, ok := bytes.CutPrefix(data, []byte(m.mark)); ok {
			return Encoding{width: m.width, order: m.order, marked: true}, body
		}
	}
	// Every format read here starts with ASCII, which shows unmarked UTF-16 by its zeros.
	if len(data) >= 4 && len(data)%2 == 0 {
		switch {
		case data[0] != 0 && data[1] == 0 && data[3] == 0:
			return Encoding{width: 2, order: binary.LittleEndian}, data
		case data[0] == 0 && data[1] != 0 && data[2] == 0:
			return Encoding{width: 2, order: binary.BigEndian}, data
		}
	}
	return Encoding{width: 1}, data
}
