// Package record is the format of the small files that every idle command reads.
// Unlike JSON it keeps any bytes and needs no reflection, which would cost a
// process that lives for milliseconds much of its time.
//
// The first line holds the kind of record and its version; each further line is a
// row of quoted fields.
package record

import (
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/textfile"
)

// Format is one kind of record at the version that this program writes.
type Format struct {
	Kind    string
	Version int
}

// Encode returns the record that holds rows. No row may be empty.
func (f Format) Encode(rows [][]string) []byte {
	data := fmt.Appendf(nil, "%s %d\n", f.Kind, f.Version)
	for _, row := range rows {
		for i, field := range row {
			if i > 0 {
				data = append(data, ' ')
			}
			data = strconv.AppendQuote(data, field)
		}
		data = append(data, '\n')
	}
	return data
}

// ReadFile returns the rows of the record at path, which must be a plain file.
func (f Format) ReadFile(path string) ([][]string, error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a plain file", path)
	}
	data, err := textfile.Read(path, limits.DefinitionBytes)
	if err != nil {
		return nil, err
	}
	rows, err := f.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return rows, nil
}

// Decode returns the rows of a record, each of one field or more.
func (f Format) Decode(data []byte) ([][]string, error) {
	header, body, _ := strings.Cut(string(data), "\n")
	kind, number, _ := strings.Cut(header, " ")
	version, err := strconv.Atoi(number)
	if err != nil || kind != f.Kind || version < 1 {
		return nil, fmt.Errorf("not an %s record", f.Kind)
	}
	if version > f.Version {
		return nil, fmt.Errorf("%s format %d is newer than this program reads; upgrade opamx", f.Kind, version)
	}
	var rows [][]string
	for line := range strings.Lines(body) {
		row, ok := decodeRow(line)
		if !ok {
			return nil, fmt.Errorf("line %d is damaged", len(rows)+2)
		}
		rows = append(rows, row)
	}
	return rows, nil
}

func decodeRow(line string) (row []string, ok bool) {
	for {
		quoted, err := strconv.QuotedPrefix(line)
		if err != nil {
			return nil, false
		}
		field, err := strconv.Unquote(quoted)
		if err != nil {
			return nil, false
		}
		row = append(row, field)
		if line, ok = strings.CutPrefix(line[len(quoted):], " "); !ok {
			return row, line == "\n"
		}
	}
}
