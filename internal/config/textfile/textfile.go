// Package textfile reads a small text file however an editor saved it.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

// MaxSize is the most bytes that a file of settings may hold.
const MaxSize = 1 << 20

// Read returns the file's bytes, stopping just past MaxSize so that Decode
// refuses an endless one quickly.
func Read(path string) ([]byte, error) { return ReadUpTo(path, MaxSize) }

// ReadUpTo is Read with another limit, for DecodeUpTo.
func ReadUpTo(path string, limit int) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	return io.ReadAll(io.LimitReader(file, int64(limit)+1))
}

// A byte-order mark turns up in mid-file where two files were joined, and a
// no-break space where text was pasted from a web page.
var cleaner = strings.NewReplacer("\r\n", "\n", "\r", "\n", "\ufeff", "", "\u200b", "", "\u00a0", " ")

// Decode returns data as UTF-8 with plain line ends and no byte-order mark.
// It reads UTF-8, UTF-16 in either byte order, and otherwise Windows-1252.
func Decode(data []byte) (string, error) { return DecodeUpTo(data, MaxSize) }

// DecodeUpTo is Decode with another limit, of whole MiB.
func DecodeUpTo(data []byte, limit int) (string, error) {
	if len(data) > limit {
		return "", fmt.Errorf("the file is larger than the limit of %d MiB", limit>>20)
	}
	data, err := guessEncoding(data).NewDecoder().Bytes(data)
	if err != nil {
		return "", fmt.Errorf("the file is not readable as text: %w", err)
	}
	if bytes.IndexByte(data, 0) >= 0 {
		return "", errors.New("the file is not text: it holds NUL bytes; save it as UTF-8")
	}
	// DOS tools end a file with Ctrl-Z.
	return cleaner.Replace(strings.TrimSuffix(string(data), "\x1a")), nil
}

func guessEncoding(data []byte) encoding.Encoding {
	if len(data) >= 2 && len(data)%2 == 0 {
		// Without a mark, UTF-16 shows in the zero half of its first character.
		switch first, second := data[0], data[1]; {
		case first == 0xff && second == 0xfe, first != 0 && second == 0:
			return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
		case first == 0xfe && second == 0xff, first == 0 && second != 0:
			return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
		}
	}
	if utf8.Valid(data) || bytes.HasPrefix(data, []byte("\ufeff")) {
		return unicode.UTF8
	}
	return charmap.Windows1252
}
