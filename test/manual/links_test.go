// Package manual_test checks that the manual's pages lead where they say.
package manual_test

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const readme = "../../README.md"

var (
	fenced      = regexp.MustCompile("(?ms)^```.*?^```")
	link        = regexp.MustCompile(`\]\(([^):]+)\)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.+)$`)
	punctuation = regexp.MustCompile(`[^\pL\pN _-]`)
)

func TestEveryLinkHasATarget(t *testing.T) {
	for _, page := range append(pages(t), readme) {
		for _, target := range targets(t, page) {
			file, anchor, _ := strings.Cut(target, "#")
			if _, err := os.Stat(file); err != nil {
				t.Errorf("%s: %v", page, err)
			} else if anchor != "" && !slices.Contains(anchors(t, file), anchor) {
				t.Errorf("%s: no heading for %s", page, target)
			}
		}
	}
}

func TestReadmeLeadsToEveryPage(t *testing.T) {
	linked := targets(t, readme)
	for _, page := range pages(t) {
		if !slices.Contains(linked, page) {
			t.Errorf("the README does not link to %s", page)
		}
	}
}

func pages(t *testing.T) []string {
	t.Helper()
	found, err := filepath.Glob("../../docs/*/*.md")
	if err != nil || len(found) == 0 {
		t.Fatalf("found no pages: %v", err)
	}
	return found
}

// targets returns a page's local links as paths from this directory, with their anchors.
func targets(t *testing.T, page string) []string {
	t.Helper()
	var found []string
	for _, match := range link.FindAllStringSubmatch(prose(t, page), -1) {
		if target := match[1]; strings.HasPrefix(target, "#") {
			found = append(found, page+target)
		} else {
			found = append(found, filepath.Join(filepath.Dir(page), target))
		}
	}
	return found
}

// anchors names a page's headings as GitHub does.
func anchors(t *testing.T, page string) []string {
	t.Helper()
	var found []string
	for _, match := range heading.FindAllStringSubmatch(prose(t, page), -1) {
		words := punctuation.ReplaceAllString(strings.ToLower(match[1]), "")
		found = append(found, strings.ReplaceAll(words, " ", "-"))
	}
	return found
}

func prose(t *testing.T, page string) string {
	t.Helper()
	text, err := os.ReadFile(page)
	if err != nil {
		t.Fatal(err)
	}
	return fenced.ReplaceAllString(string(text), "")
}
