// Package terminal fits text to a terminal.
package terminal

import (
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/term"
)

// Size measures the terminal behind w. For anything else it gives 80 by 24, and ok is false.
func Size(w io.Writer) (width, height int, ok bool) {
	file, isFile := w.(*os.File)
	if !isFile || !term.IsTerminal(int(file.Fd())) {
		return 80, 24, false
	}
	width, height, err := term.GetSize(int(file.Fd()))
	if err != nil || width == 0 || height == 0 { // a serial console knows no size
		return 80, 24, true
	}
	return width, height, true
}

// Printable returns text on one line, without the characters that a terminal would obey.
func Printable(text string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case unicode.IsPrint(r):
			return r
		case unicode.IsSpace(r):
			return ' '
		}
		return unicode.ReplacementChar
	}, text)
}

// A quoted command or a key = value is one piece, so that it can be copied.
var piecePattern = regexp.MustCompile(`'[^']{1,50}'\S*|\S+ = \S+|\S+`)

// WrapText is Wrap for a sentence.
func WrapText(prefix, text string, width int) []string {
	return Wrap(prefix, piecePattern.FindAllString(Printable(text), -1), width)
}

// Wrap fills lines with pieces, which it never splits. The first line starts
// with prefix, and the others are indented as far.
func Wrap(prefix string, pieces []string, width int) []string {
	var lines []string
	for _, piece := range pieces {
		if last := len(lines) - 1; last >= 0 && utf8.RuneCountInString(lines[last]+piece) < width {
			lines[last] += " " + piece
			continue
		}
		lines = append(lines, prefix+piece)
		prefix = strings.Repeat(" ", utf8.RuneCountInString(prefix))
	}
	return lines
}

// Control sequences.
const (
	EnterScreen = "\x1b[?1049h\x1b[?25l" // switch to the spare screen and hide the cursor
	LeaveScreen = "\x1b[?25h\x1b[?1049l"

	home       = "\x1b[H"
	clearLine  = "\x1b[2K"
	clearBelow = "\x1b[J"
)

// Frame returns what draws lines over the whole screen, cut to fit. It
// overwrites rather than clears, so nothing flickers.
func Frame(lines []string, width, height int) string {
	if hidden := len(lines) - height + 1; hidden > 1 {
		lines = append(lines[:height-1:height-1], fmt.Sprintf("… %d more lines", hidden))
	}
	var frame strings.Builder
	frame.WriteString(home)
	for i, line := range lines {
		if i > 0 {
			frame.WriteString("\r\n")
		}
		fmt.Fprintf(&frame, "%s%.*s", clearLine, width, line)
	}
	if len(lines) < height {
		frame.WriteString("\r\n" + clearBelow)
	}
	return frame.String()
}
