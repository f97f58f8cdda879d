package sqm

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

var (
	// promptPattern is root@OpenWrt:~#, [me@box etc]$ or a bare $, and then the command.
	promptPattern = regexp.MustCompile(`^\s*(?:[\w.-]+@[\w.-]+:\S*|\[[\w.-]+@[^\]]+\]|)[#$](?:\s+(.*))?$`)
	// showsSettings is a command that prints a shaper's settings.
	showsSettings    = regexp.MustCompile(`\b(cat|uci)\b.*\b(sqm|qosify|qosmate|iface\.conf)\b`)
	colourPattern    = regexp.MustCompile(`\x1b\[[0-9;]*m`)
	ifaceFilePattern = regexp.MustCompile(`([^\s/]+)\.iface\.conf\b`)

	// Forums curl the quotes of what is not marked as code.
	straightQuotes = strings.NewReplacer("‘", "'", "’", "'", "“", `"`, "”", `"`)
)

// unpaste blanks what a copy from a terminal or a forum adds: prompts, colours, code fences and the
// output of other commands. Lines keep their numbers. It also returns the interface that a command's file is named after.
func unpaste(text string) (settings, interfaceName string, err error) {
	lines := strings.Split(straightQuotes.Replace(colourPattern.ReplaceAllString(text, "")), "\n")
	command := func(line string) (string, bool) {
		match := promptPattern.FindStringSubmatch(line)
		if match == nil || strings.HasPrefix(strings.TrimSpace(line), "#") {
			return "", false
		}
		return match[1], true
	}
	labelled := slices.ContainsFunc(lines, func(line string) bool {
		typed, _ := command(line)
		return showsSettings.MatchString(typed)
	})
	wanted := !labelled
	for i, line := range lines {
		typed, isPrompt := command(line)
		if isPrompt && labelled {
			wanted = showsSettings.MatchString(typed)
		}
		if file := ifaceFilePattern.FindStringSubmatch(typed); file != nil && wanted {
			if interfaceName != "" && interfaceName != file[1] {
				return "", "", fmt.Errorf("line %d: a second interface's file begins here: import one at a time", i+1)
			}
			interfaceName = file[1]
		}
		if isPrompt || !wanted || strings.HasPrefix(line, "```") {
			lines[i] = ""
		}
	}
	return strings.Join(lines, "\n"), interfaceName, nil
}
