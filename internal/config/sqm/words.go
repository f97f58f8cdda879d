package sqm

import (
	"fmt"
	"strings"
)

// A word is one argument, without its quotes.
type word struct {
	text string
	// computed is set if a shell would expand part of it, so that its value is unknown.
	computed bool
}

// A statement is the words up to a line's end or a semicolon.
type statement struct {
	line  int
	words []word
}

// A splitter cuts text by the shell's quoting rules, which UCI shares.
type splitter struct {
	text string
	line int
}

func split(text string) ([]statement, error) {
	s := splitter{text: text, line: 1}
	var statements []statement
	fresh := true
	for s.text != "" {
		switch c := s.text[0]; {
		case c == '\n' || c == ';':
			s.take(1)
			fresh = true
		case c == ' ' || c == '\t':
			s.take(1)
		case strings.HasPrefix(s.text, "\\\n"):
			s.take(2)
		case c == '#':
			comment, _, _ := strings.Cut(s.text, "\n")
			s.take(len(comment))
		default:
			if fresh {
				statements, fresh = append(statements, statement{line: s.line}), false
			}
			current := &statements[len(statements)-1]
			next, err := s.word()
			if err != nil {
				return nil, err
			}
			current.words = append(current.words, next)
		}
	}
	return statements, nil
}

func (s *splitter) take(count int) string {
	taken := s.text[:min(count, len(s.text))]
	s.text = s.text[len(taken):]
	s.line += strings.Count(taken, "\n")
	return taken
}

func (s *splitter) word() (word, error) {
	var (
		text     strings.Builder
		computed bool
		closers  []byte // what ends each quote or substitution now open
		line     = s.line
	)
	for s.text != "" {
		c, closer := s.text[0], byte(0)
		if len(closers) > 0 {
			closer = closers[len(closers)-1]
		} else if strings.IndexByte(" \t\n;", c) >= 0 {
			break
		}
		s.take(1)
		switch {
		case c == closer:
			closers = closers[:len(closers)-1]
			if c == '\'' || c == '"' {
				continue
			}
		case closer == '\'':
		case c == '\\':
			text.WriteString(strings.TrimSuffix(s.take(1), "\n"))
			continue
		case c == '"' || c == '\'' && closer != '"':
			closers = append(closers, c)
			continue
		case c == '`':
			closers, computed = append(closers, c), true
		case c == '(' && (closer == ')' || strings.HasSuffix(text.String(), "$")):
			closers = append(closers, ')')
		case c == '$':
			computed = true
		}
		text.WriteByte(c)
	}
	if len(closers) > 0 {
		return word{}, fmt.Errorf("line %d: the closing %c is missing", line, closers[len(closers)-1])
	}
	return word{text.String(), computed}, nil
}

func (s statement) String() string {
	texts := make([]string, len(s.words))
	for i, w := range s.words {
		texts[i] = w.text
	}
	return strings.Join(texts, " ")
}
