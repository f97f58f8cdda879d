package textfile

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

func TestEveryWayOfSavingReadsAlike(t *testing.T) {
	const clean = "# Büro\nrate = 5\n"
	for name, form := range map[string]encoding.Encoding{
		"UTF-8": unicode.UTF8, "UTF-8 with a mark": unicode.UTF8BOM, "Windows-1252": charmap.Windows1252,
		"UTF-16LE with a mark": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE with a mark": unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-16LE":             unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE":             unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	} {
		for _, lineEnd := range []string{"\n", "\r\n", "\r"} {
			data, err := form.NewEncoder().Bytes([]byte(strings.ReplaceAll(clean, "\n", lineEnd)))
			if err != nil {
				t.Fatal(err)
			}
			if got, err := Decode(data); got != clean || err != nil {
				t.Errorf("%s, %q: got %q, %v", name, lineEnd, got, err)
			}
		}
	}
}

func TestEndlessAndBinaryFilesAreRefused(t *testing.T) {
	endless, err := Read("/dev/zero")
	if err != nil {
		t.Fatal(err)
	}
	for want, data := range map[string][]byte{"limit of 1 MiB": endless, "not text": []byte("\x7fELF\x02\x01\x00\x00")} {
		if _, err := Decode(data); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
