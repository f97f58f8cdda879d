package trace

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"aqmd/internal/config/textfile"
)

// Limits of a file.
const (
	MaxSize   = 64 << 20 // bytes; Mahimahi's format takes a line for each packet
	MaxSteps  = 1_000_000
	MaxLength = 24 * time.Hour
	MaxRate   = 100e9
	// MinStep keeps whatever follows a trace from spending all its time on that.
	MinStep = time.Millisecond

	maxLine = 1000 // bytes
)

// A format turns the rows of a file into a trace.
type format interface {
	add(cells []string) error
	finish() (Trace, error)
}

// Read reads the file at path. See Parse.
func Read(path string) (Trace, error) {
	data, err := textfile.ReadUpTo(path, MaxSize)
	if err != nil {
		return Trace{}, fmt.Errorf("cannot read the trace: %w; the built-in ones are %s", err, strings.Join(Names, ", "))
	}
	return Parse(path, data)
}

// Parse reads two columns, of seconds and Mbit/s, or Mahimahi's one column, of the milliseconds at
// which a packet may leave. Titles may stand above the numbers. name stands for the file in messages.
func Parse(name string, data []byte) (Trace, error) {
	text, err := textfile.DecodeUpTo(data, MaxSize)
	if err != nil {
		return Trace{}, fmt.Errorf("%s: %w", name, err)
	}
	var p parser
	number := 0
	for line := range strings.Lines(text) {
		number++
		if err := p.take(line); err != nil {
			return Trace{}, fmt.Errorf("%s:%d: %w", name, number, err)
		}
	}
	t, err := p.finish()
	if err != nil {
		return Trace{}, fmt.Errorf("%s: %w", name, err)
	}
	return t, nil
}

type parser struct {
	// The header is the last title above the numbers or, without one, all the comments there.
	titled, commented bool
	otherUnit         string // that the header names
	format            format // nil until the first numbers
}

func (p *parser) take(line string) error {
	if len(line) > maxLine {
		return fmt.Errorf("the line is longer than the limit of %d bytes", maxLine)
	}
	content, comment := cutComment(line)
	cells := splitCells(content)
	switch {
	case len(cells) == 0 && !p.titled && p.format == nil:
		if p.commented {
			comment = quantity.ReplaceAllString(comment, "")
		}
		p.otherUnit, p.commented = cmp.Or(p.otherUnit, otherUnitIn(comment)), p.commented || comment != ""
		return nil
	case len(cells) == 0:
		return nil
	case p.format != nil:
	case isTitle(cells):
		p.titled, p.otherUnit = true, otherUnitIn(content)
		return nil
	case len(cells) == 1:
		p.format = &opportunities{}
	case p.otherUnit != "":
		return fmt.Errorf("the header above this line names %q, but the columns must be in seconds and Mbit/s: convert them, or write the unit after each number and remove the header", p.otherUnit)
	default:
		p.format = &columns{}
		err := p.format.add(cells)
		if err != nil && !startsLikeNumber(cells[0]) {
			err = fmt.Errorf("%w; if this line is a title, put # before it", err)
		}
		return err
	}
	return p.format.add(cells)
}

func (p *parser) finish() (Trace, error) {
	if p.format == nil {
		return Trace{}, errors.New("it holds no trace: each line needs a time in seconds and a rate in Mbit/s, or one time in milliseconds as Mahimahi has")
	}
	t, err := p.format.finish()
	if err == nil && t.Peak() == 0 {
		err = errors.New("every rate is 0, so the line would never carry anything")
	}
	return t, err
}
