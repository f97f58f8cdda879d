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

var updateLaws = flag.Bool("update-laws", false, "rewrite the heading of each law in docs/research/laws.md")

// lawHeading is the part of a law's section that its declaration decides.
func lawHeading(law lawDescription) string {
	var names []string
	for _, param := range law.Params {
		names = append(names, param.Name)
	}
	return fmt.Sprintf("### %s\n\n%s. Source: %s.\nParameters: `%s`.\n", law.Name, law.Summary, law.Source, strings.Join(names, "`, `"))
}

func TestTheManualListsEveryLawAsDeclared(t *testing.T) {
	const path = "../../docs/research/laws.md"
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	page := string(data)
	for _, spec := range aqm.All() {
		section := regexp.MustCompile(`(?ms)^### ` + regexp.QuoteMeta(spec.Name) + `\n.*?^Parameters:[^\n]*\n`)
		want := lawHeading(describeLaw(spec))
		if *updateLaws {
			page = section.ReplaceAllLiteralString(page, want)
		}
		if section.FindString(page) != want {
			t.Errorf("docs/research/laws.md lacks this; go test ./cmd/aqmd -update-laws refreshes a section that exists:\n%s", want)
		}
	}
	if *updateLaws {
		if err := os.WriteFile(path, []byte(page), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}
