// Package markup builds HTML and SVG as trees, so that a user's text can only ever be text.
// html/template would do as well, but its reflection costs the program 4 MB.
package markup

import (
	"io"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/net/html"
)

// A Node is an element or some text.
type Node struct{ node *html.Node }

// El makes an element. attributes holds names and values in turn, and one with no value is left out.
func El(tag string, attributes ...string) Node {
	element := &html.Node{Type: html.ElementNode, Data: tag}
	for pair := range slices.Chunk(attributes, 2) {
		if pair[1] != "" {
			element.Attr = append(element.Attr, html.Attribute{Key: pair[0], Val: pair[1]})
		}
	}
	return Node{element}
}

// Add appends children, and returns n.
func (n Node) Add(children ...Node) Node {
	for _, child := range children {
		n.node.AppendChild(child.node)
	}
	return n
}

// Text appends text, and returns n.
func (n Node) Text(text string) Node {
	return n.Add(Node{&html.Node{Type: html.TextNode, Data: Printable(text)}})
}

// Write writes n and all within it.
func (n Node) Write(w io.Writer) error { return html.Render(w, n.node) }

// Printable blanks control characters, which XML cannot carry and a terminal would obey.
func Printable(text string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsGraphic(r) {
			return ' '
		}
		return r
	}, text)
}
