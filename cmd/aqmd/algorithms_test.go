package main

import (
	"flag"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"aqmd/internal/aqm"
)

var updateLawTables = flag.Bool("update-laws", false, "rewrite the parameter tables in docs/research/laws.md")

// lawTable is the part of a law's section that its declaration decides.
func lawTable(law lawDescription) string {
	var text strings.Builder
	fmt.Fprintf(&text, "### %s\n\n%s. Source: %s.\n\n", law.Name, law.Summary, law.Source)
	text.WriteString("| Parameter | Meaning | Values | Default |\n| --- | --- | --- | --- |\n")
	for _, param := range law.Params {
		fmt.Fprintf(&text, "| `%s` | %s | %s | %s |\n", param.Name, param.Help, param.Values, param.Default)
	}
	fmt.Fprintf(&text, "\nGauges: `%s`.\n", strings.Join(law.Gauges, "`, `"))
	return text.String()
}

func TestTheManualListsEveryLawAsDeclared(t *testing.T) {
	const path = "../../docs/research/laws.md"
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	page := string(data)
	for _, spec := range aqm.All() {
		section := regexp.MustCompile(`(?ms)^### ` + regexp.QuoteMeta(spec.Name) + `\n.*?^Gauges:[^\n]*\n`)
		want := lawTable(describeLaw(spec))
		if *updateLawTables {
			page = section.ReplaceAllLiteralString(page, want)
		}
		if section.FindString(page) != want {
			t.Errorf("docs/research/laws.md lacks this; go test ./cmd/aqmd -update-laws refreshes a section that exists:\n%s", want)
		}
	}
	if *updateLawTables {
		if err := os.WriteFile(path, []byte(page), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}
