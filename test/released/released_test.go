// Package released holds the programs to what their release offered. Its testdata is
// a record of that release: add to it, but change and remove nothing.
package released

import (
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"aqmd/internal/lab/scenario"
)

const offeredFile = "testdata/offered.txt"

var pin = flag.Bool("pin", false, "add all that is offered now to "+offeredFile+", for a new release")

// programs is the directory of the three built programs.
type programs string

func build(t *testing.T) programs {
	t.Helper()
	dir := t.TempDir()
	if output, err := exec.Command("go", "build", "-ldflags=-s -w", "-o", dir, "aqmd/cmd/...").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	return programs(dir)
}

// run gives the output of a command line, and fails the test unless it succeeds.
func (p programs) run(t *testing.T, line string, more ...string) string {
	t.Helper()
	words := append(strings.Fields(line), more...)
	var complaint strings.Builder
	command := exec.Command(filepath.Join(string(p), words[0]), words[1:]...)
	command.Stderr = &complaint
	output, err := command.Output()
	if err != nil {
		t.Errorf("%s: %v: %s", strings.Join(words, " "), err, &complaint)
	}
	return string(output)
}

func TestRelease(t *testing.T) {
	p := build(t)
	t.Run("files open", p.testFilesOpen)
	t.Run("choices are accepted", p.testChoicesAreAccepted)
	t.Run("names are offered", p.testNamesAreOffered)
}

func filesIn(t *testing.T, folder string) []string {
	t.Helper()
	files, err := filepath.Glob(filepath.Join("testdata", folder, "*.toml"))
	if err != nil || len(files) == 0 {
		t.Fatalf("no files in %s: %v", folder, err)
	}
	return files
}

// An unknown key is an error, so the files called every-key.toml pin the keys.
func (p programs) testFilesOpen(t *testing.T) {
	for _, file := range filesIn(t, "configs") {
		p.run(t, "aqmd check --config", file)
	}
	for _, file := range filesIn(t, "models") {
		p.run(t, "aqmlab mmpp", file)
	}
	for _, file := range filesIn(t, "scenarios") {
		if _, err := scenario.Load(file); err != nil {
			t.Error(err)
		}
	}
	if table := p.run(t, "aqmbench peers --only cake,1 --from testdata/peers.json"); !strings.Contains(table, "| 18.5 ") {
		t.Errorf("the saved goodput of 18.5 is not in:\n%s", table)
	}
}

func (p programs) testChoicesAreAccepted(t *testing.T) {
	const check = "aqmd check --interface wan --up 20mbit "
	for line, choices := range map[string]string{
		check + "--mode":     "virtual shape observe",
		check + "--fairness": "host flow none",
		check + "--cells":    "none atm ptm",
		check + "--ce":       "mark rewrite",
		check + "--gso":      "auto on off",
		check + "--framing": `raw ethernet docsis pppoe-ptm bridged-ptm pppoe-vcmux pppoe-llcsnap pppoa-vcmux pppoa-llc
			bridged-vcmux bridged-llcsnap ipoa-vcmux ipoa-llcsnap conservative`,
		"aqmbench peers --list --only": "virtual,shape,cake,fq_codel,pie,1,4,32,bbr,mixed,flood,hosts",
		"aqmd completion":              "bash zsh fish",
	} {
		for choice := range strings.FieldsSeq(choices) {
			p.run(t, line, choice)
		}
	}
}

func (p programs) testNamesAreOffered(t *testing.T) {
	text, err := os.ReadFile(offeredFile)
	if err != nil {
		t.Fatal(err)
	}
	released := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' })
	offered := slices.Concat(p.commandNames(t), p.choiceNames(t), p.outputNames(t), p.lawNames(t), reportNames(), httpNames(t))
	for _, name := range released {
		if !slices.Contains(offered, name) {
			t.Errorf("no longer offered: %s", name)
		}
	}
	if *pin && !t.Failed() {
		slices.Sort(offered)
		if err := os.WriteFile(offeredFile, []byte(strings.Join(slices.Compact(offered), "\n")+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if len(released) == 0 {
		t.Errorf("%s is empty", offeredFile)
	}
}
