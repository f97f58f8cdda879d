// Package tomlfile is the one reader of the TOML that users write.
//
// Keys ignore letter case, and - is the same as _. A getter returns its
// fallback when the key is absent or wrong, and notes the fault. Err then
// reports every fault with its line, along with each key that no getter asked
// for, so a format needs no separate list of its keys.
package tomlfile

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"

	"aqmd/internal/config/textfile"
)

// maxDepth bounds the nesting of tables and lists.
const maxDepth = 16

// ReadFile parses the file at path and returns its top-level table.
func ReadFile(path string) (*Table, error) {
	data, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	return Parse(path, data)
}

// Parse returns the top-level table of data. name stands for it in messages.
func Parse(name string, data []byte) (*Table, error) {
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	b := builder{doc: &document{name: name}, lines: strings.SplitAfter(text, "\n")}
	offset := 0
	for _, line := range b.lines {
		b.lineStarts = append(b.lineStarts, offset)
		offset += len(line)
	}
	return b.build([]byte(text))
}

// A builder makes tables from the parser's expressions. The library's own
// decoder keeps no lines and tells letter cases apart.
type builder struct {
	doc        *document
	parser     unstable.Parser
	lines      []string
	lineStarts []int
}

func (b *builder) build(data []byte) (*Table, error) {
	root := b.doc.newTable("", 0, 0)
	current := root
	b.parser.Reset(data)
	for b.parser.NextExpression() {
		var err error
		if node := b.parser.Expression(); node.Kind == unstable.KeyValue {
			err = b.assign(current, node)
		} else {
			current, err = b.open(root, node)
		}
		if err != nil {
			return nil, err
		}
	}
	if err := b.parser.Error(); err != nil {
		return nil, b.syntaxError(err)
	}
	return root, nil
}

func (b *builder) lineAt(offset int) int {
	line, _ := slices.BinarySearch(b.lineStarts, offset+1)
	return line
}

func (b *builder) errorAt(line int, format string, args ...any) error {
	return fmt.Errorf("%s: %s", b.doc.place(line), fmt.Sprintf(format, args...))
}

func (b *builder) syntaxError(err error) error {
	var parserError *unstable.ParserError
	if !errors.As(err, &parserError) {
		return b.errorAt(0, "%v", err)
	}
	// The highlight is a slice of the input, so their capacities give its offset.
	offset := cap(b.parser.Data()) - cap(parserError.Highlight)
	line := b.lineAt(min(max(offset, 0), len(b.parser.Data())))
	source := strings.TrimSpace(b.lines[line-1])
	return b.errorAt(line, "not valid TOML (%s): %s%s", printable(parserError.Message), printable(source), syntaxHint(source))
}

// syntaxHint names the remedy for the commonest slips.
func syntaxHint(source string) string {
	key, value, assigns := strings.Cut(source, "=")
	value, _, _ = strings.Cut(value, "#")
	key, value = strings.TrimSpace(key), strings.TrimSpace(value)
	switch {
	case strings.ContainsAny(source, "“”„‘’"):
		return `; use straight quotes (")`
	case strings.HasPrefix(source, ";") || strings.HasPrefix(source, "//"):
		return "; a comment starts with #"
	case assigns && value != "" && !strings.ContainsAny(source, `"'[{`):
		return fmt.Sprintf(`; put the value in quotes: %s = "%s"`, printable(key), printable(value))
	case !assigns && strings.Contains(source, ":"):
		return "; write key = value"
	}
	return ""
}

// descend follows all but the last part of node's dotted key from table.
func (b *builder) descend(table *Table, node *unstable.Node) (parent *Table, key string, line int, err error) {
	for parts := node.Key(); parts.Next(); {
		key, line = string(parts.Node().Data), b.lineAt(int(parts.Node().Raw.Offset))
		if table.depth >= maxDepth {
			return nil, "", 0, b.errorAt(line, "tables nest deeper than the limit of %d", maxDepth)
		}
		if parts.IsLast() {
			break
		}
		found := table.byKey[fold(key)]
		if found == nil {
			found = table.add(&value{key: key, line: line, table: table.child(key, line), implied: true})
		}
		switch {
		case found.table != nil:
			table = found.table
		case found.repeatable:
			table = found.list[len(found.list)-1].table
		default:
			return nil, "", 0, b.duplicate(key, line, found)
		}
	}
	return table, key, line, nil
}

func (b *builder) duplicate(key string, line int, first *value) error {
	if key != first.key {
		return b.errorAt(line, "%.64q repeats %.64q of line %d: keys ignore letter case, so keep only one", key, first.key, first.line)
	}
	return b.errorAt(line, "%.64q is already set on line %d: keep only one", key, first.line)
}

// open starts the table of a [header] or [[header]].
func (b *builder) open(root *Table, header *unstable.Node) (*Table, error) {
	parent, key, line, err := b.descend(root, header)
	if err != nil {
		return nil, err
	}
	found := parent.byKey[fold(key)]
	repeatable := header.Kind == unstable.ArrayTable
	switch {
	case repeatable && (found == nil || found.repeatable):
		if found == nil {
			found = parent.add(&value{key: key, line: line, isList: true, repeatable: true})
		}
		table := parent.child(key, line)
		found.list = append(found.list, &value{key: key, line: line, table: table})
		return table, nil
	case found == nil:
		return parent.add(&value{key: key, line: line, table: parent.child(key, line)}).table, nil
	case found.implied && repeatable:
		return nil, b.errorAt(line, "[[%s]] must stand above the table on line %d that belongs to it", printable(key), found.line)
	case found.implied:
		found.implied = false
		return found.table, nil
	}
	return nil, b.duplicate(key, line, found)
}

func (b *builder) assign(table *Table, pair *unstable.Node) error {
	parent, key, line, err := b.descend(table, pair)
	if err != nil {
		return err
	}
	if found := parent.byKey[fold(key)]; found != nil {
		return b.duplicate(key, line, found)
	}
	assigned, err := b.convert(parent, key, line, pair.Value(), 0)
	if err != nil {
		return err
	}
	parent.add(assigned)
	return nil
}

func (b *builder) convert(parent *Table, key string, line int, node *unstable.Node, listDepth int) (*value, error) {
	if listDepth >= maxDepth {
		return nil, b.errorAt(line, "lists nest deeper than the limit of %d", maxDepth)
	}
	if listDepth > 0 && node.Raw.Length > 0 {
		line = b.lineAt(int(node.Raw.Offset))
	}
	converted := &value{key: key, line: line}
	switch node.Kind {
	case unstable.InlineTable:
		converted.table = parent.child(key, line)
		for pairs := node.Children(); pairs.Next(); {
			if err := b.assign(converted.table, pairs.Node()); err != nil {
				return nil, err
			}
		}
	case unstable.Array:
		converted.isList = true
		for items := node.Children(); items.Next(); {
			item, err := b.convert(parent, key, line, items.Node(), listDepth+1)
			if err != nil {
				return nil, err
			}
			converted.list = append(converted.list, item)
		}
	case unstable.Integer, unstable.Float:
		converted.text = strings.ReplaceAll(string(node.Data), "_", "")
	default:
		converted.text = string(node.Data)
	}
	return converted, nil
}
