package packaging

import (
	"bytes"
	"encoding/json"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Compiling for a processor takes a minute on a cold cache, and checking types takes
// seconds. That finds what usually breaks: a constant too large for an int, a
// system call or a struct field that differs.
func TestDaemonTypeChecksForOtherProcessors(t *testing.T) {
	for _, architecture := range []string{"arm64", "arm", "mipsle"} {
		t.Run(architecture, func(t *testing.T) {
			t.Parallel()
			checked := map[string]*types.Package{"unsafe": types.Unsafe}
			files := token.NewFileSet()
			for _, p := range daemonPackages(t, architecture) {
				if checked[p.ImportPath] != nil {
					continue
				}
				config := types.Config{
					Importer:         importer{checked, p.ImportMap},
					Sizes:            types.SizesFor("gc", architecture),
					IgnoreFuncBodies: p.Standard,
				}
				var err error
				if checked[p.ImportPath], err = config.Check(p.ImportPath, files, p.parse(t, files), nil); err != nil {
					t.Fatal(err)
				}
			}
			if checked["aqmd/cmd/aqmd"] == nil {
				t.Error("the daemon was not among the packages")
			}
		})
	}
}

// The scripts turn cgo off, but the README's plain go build has it on wherever there is a C compiler.
func TestPackagesLoadWithCgoOn(t *testing.T) {
	list := exec.CommandContext(t.Context(), "go", "list", "-deps", "aqmd/...")
	list.Env = append(os.Environ(), "CGO_ENABLED=1")
	list.Stderr = t.Output()
	if err := list.Run(); err != nil {
		t.Error(err)
	}
}

type listedPackage struct {
	ImportPath, Dir string
	Standard        bool
	GoFiles         []string
	ImportMap       map[string]string
}

// daemonPackages lists each package after those that it imports.
func daemonPackages(t *testing.T, architecture string) (packages []listedPackage) {
	t.Helper()
	list := exec.CommandContext(t.Context(), "go", "list", "-deps", "-json=ImportPath,Dir,Standard,GoFiles,ImportMap", "aqmd/cmd/aqmd")
	list.Env = append(os.Environ(), "GOOS=linux", "GOARCH="+architecture, "CGO_ENABLED=0")
	list.Stderr = t.Output()
	output, err := list.Output()
	if err != nil {
		t.Fatal(err)
	}
	for decoder := json.NewDecoder(bytes.NewReader(output)); decoder.More(); {
		var p listedPackage
		if err := decoder.Decode(&p); err != nil {
			t.Fatal(err)
		}
		packages = append(packages, p)
	}
	return packages
}

func (p listedPackage) parse(t *testing.T, files *token.FileSet) (parsed []*ast.File) {
	t.Helper()
	for _, name := range p.GoFiles {
		file, err := parser.ParseFile(files, filepath.Join(p.Dir, name), nil, parser.SkipObjectResolution)
		if err != nil {
			t.Fatal(err)
		}
		parsed = append(parsed, file)
	}
	return parsed
}

type importer struct {
	checked map[string]*types.Package
	renamed map[string]string // the standard library's vendored packages
}

func (i importer) Import(path string) (*types.Package, error) {
	if renamed, ok := i.renamed[path]; ok {
		path = renamed
	}
	return i.checked[path], nil
}
