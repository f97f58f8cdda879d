package trace

import (
	"encoding/csv"
	"regexp"
	"slices"
	"strings"
)

var (
	numberStart = regexp.MustCompile(`^[+-]?[.,]?\p{Nd}`)
	// A space before a number parts two cells. One before a unit, or after a comma, does not.
	spaceBeforeNumber = regexp.MustCompile(`([^\s,])\s+([+-]?\.?\d)`)
	spreadsheetError  = regexp.MustCompile(`^(?:N/A|DIV/0!|NAME\?|(?:VALUE|REF|NUM|NULL)!)`)
)

// cutComment leaves a cell such as #N/A in its row, which would otherwise vanish.
func cutComment(line string) (content, comment string) {
	content, comment, found := strings.Cut(line, "#")
	if found && spreadsheetError.MatchString(comment) {
		return line, ""
	}
	return content, comment
}

func startsLikeNumber(cell string) bool { return numberStart.MatchString(cell) }

// isTitle is false for a row with a rate and a damaged time, which must not be passed over.
func isTitle(cells []string) bool {
	if len(cells) > 1 {
		if _, err := parseRate(cells[1]); err == nil {
			return false
		}
	}
	return !startsLikeNumber(cells[0])
}

// splitCells leaves empty cells out. A comma parts cells only where nothing else does, as it may be a decimal mark.
func splitCells(line string) []string {
	line = strings.TrimSpace(line)
	if line != "" && strings.Trim(line, "0123456789") == "" {
		return []string{line} // Mahimahi's files have millions of these
	}
	if !strings.ContainsAny(line, "\t;|") {
		line = spaceBeforeNumber.ReplaceAllString(line, "$1\t$2")
	}
	reader := csv.NewReader(strings.NewReader(line))
	reader.LazyQuotes, reader.TrimLeadingSpace = true, true
	for _, separator := range "\t;|" {
		if strings.ContainsRune(line, separator) {
			reader.Comma = separator
		}
	}
	cells, _ := reader.Read() // with lazy quotes, only an empty line fails
	for i := range cells {
		cells[i] = strings.TrimSpace(cells[i])
	}
	return slices.DeleteFunc(cells, func(cell string) bool { return cell == "" })
}
