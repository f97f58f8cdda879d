package main

import (
	"strings"
	"testing"
)

func TestInKernelPathHasNoRowsInShapeMode(t *testing.T) {
	list := func(args ...string) (string, error) {
		var out strings.Builder
		root := newRootCommand()
		root.SetArgs(append(args, "--datapath", "bpf", "--list"))
		root.SetOut(&out)
		root.SetErr(&out)
		err := root.Execute()
		return out.String(), err
	}
	for _, name := range []string{"autorate", "household"} {
		if rows, err := list(name); err != nil || !strings.Contains(rows, " virtual ") || strings.Contains(rows, " shape ") {
			t.Errorf("%s gives %v and these rows:\n%s", name, err, rows)
		}
		if _, err := list(name, "--mode", "shape"); err == nil {
			t.Errorf("%s accepts --mode shape", name)
		}
	}
}
