package released

import (
	"strings"
	"testing"
)

// completions are what a shell would offer for the last word, after the command line.
func (p programs) completions(t *testing.T, line, last string) (words []string) {
	program, rest, _ := strings.Cut(line, " ")
	for offer := range strings.Lines(p.run(t, program+" __complete "+rest, last)) {
		if !strings.HasPrefix(offer, ":") {
			words = append(words, strings.Fields(offer)[0])
		}
	}
	return words
}

func prefixed(prefix string, words []string) []string {
	names := make([]string, len(words))
	for i, word := range words {
		names[i] = prefix + " " + word
	}
	return names
}

// commandNames lists every command and flag.
func (p programs) commandNames(t *testing.T) (names []string) {
	for _, program := range []string{"aqmd", "aqmlab", "aqmbench"} {
		for _, command := range append(prefixed(program, p.completions(t, program, "")), program) {
			names = append(names, "command "+command)
			names = append(names, prefixed("flag "+command, p.completions(t, command, "-"))...)
		}
	}
	return names
}

// choiceNames lists the names that commands take, where trying each would be slow.
func (p programs) choiceNames(t *testing.T) (names []string) {
	for _, line := range []string{"aqmd tune", "aqmlab papers", "aqmlab run --engine"} {
		names = append(names, prefixed("choice "+line, p.completions(t, line, ""))...)
	}
	for row := range strings.Lines(p.run(t, "aqmbench bloat --list")) {
		names = append(names, "choice aqmbench bloat --only "+strings.Fields(row)[0])
	}
	return names
}
