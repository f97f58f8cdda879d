// Package layout holds the direction of imports.
package layout

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"testing"
)

// A package imports only from its own layer and those before it. A name covers
// the folders below it too, unless they have a name of their own here.
var layers = [][]string{
	{"tune", "ecn", "ratemeter", "config/units", "config/textfile", "cli/terminal"},
	{"aqm", "packet", "verdict", "actuator", "config/tomlfile", "trace"},
	{"link", "autorate"},
	{"rules"},
	{"datapath", "config"},
	{"cli"},
	{"daemon"},
	{"chart"},
	{"bench"},
	{"lab", "cli/advice", "cli/demo", "cli/doctor"},
}

// The daemon and the lab run the same control code, so it may not reach the outside.
var (
	pure    = []string{"aqm", "autorate", "link", "ratemeter", "tune"}
	outside = []string{"os", "io", "net", "log", "syscall", "golang.org/x/sys"}
)

func within(name string, folders []string) bool {
	return slices.ContainsFunc(folders, func(folder string) bool { return strings.HasPrefix(name+"/", folder+"/") })
}

// layerOf is -1 for a package that has no place.
func layerOf(name string) int {
	for ; name != "."; name = path.Dir(name) {
		if i := slices.IndexFunc(layers, func(layer []string) bool { return slices.Contains(layer, name) }); i >= 0 {
			return i
		}
	}
	return -1
}

func TestImportsRunOneWay(t *testing.T) {
	const root = "../../internal"
	err := fs.WalkDir(os.DirFS(root), ".", func(name string, _ fs.DirEntry, err error) error {
		if err != nil || path.Ext(name) != ".go" || strings.HasSuffix(name, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), path.Join(root, name), nil, parser.ImportsOnly)
		if err != nil {
			return err
		}
		own := layerOf(path.Dir(name))
		if own < 0 {
			t.Errorf("%s is in no layer", name)
		}
		for _, spec := range file.Imports {
			imported, ours := strings.CutPrefix(strings.Trim(spec.Path.Value, `"`), "aqmd/internal/")
			if ours && layerOf(imported) > own {
				t.Errorf("%s imports %s, which stands above it", name, imported)
			}
			if !ours && within(name, pure) && within(imported, outside) && imported != "net/netip" {
				t.Errorf("%s imports %s, but may do no I/O", name, imported)
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}
