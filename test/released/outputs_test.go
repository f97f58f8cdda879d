package released

import (
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"aqmd/internal/bench/trial"
	"aqmd/internal/cli/demo"
	"aqmd/internal/cli/doctor"
	"aqmd/internal/daemon/status"
	"aqmd/internal/lab/result"
)

// outputNames lists the JSON keys, files and CSV columns of the commands that need no privilege.
func (p programs) outputNames(t *testing.T) (names []string) {
	out := t.TempDir()
	lines := map[string][]string{
		"aqmd check":      {"--config", "testdata/configs/every-key.toml"},
		"aqmd algorithms": nil,
		"aqmlab mmpp":     {"testdata/models/access-router.toml"},
		"aqmlab papers":   {"fluid-1"},
		"aqmlab run":      {"testdata/scenarios/every-key.toml", "--out", out},
	}
	for _, law := range p.completions(t, "aqmd tune", "") {
		lines["aqmd tune "+law] = strings.Fields("--rate 10mbit --flows 180 --rtt 350ms")
	}
	for line, args := range lines {
		names = append(names, prefixed("json "+line, keysIn(json.RawMessage(p.run(t, line+" --json", args...)), ""))...)
	}

	files, err := os.ReadDir(out)
	if err != nil {
		t.Fatal(err)
	}
	for _, file := range files {
		names = append(names, "file aqmlab run "+file.Name())
		if filepath.Ext(file.Name()) != ".csv" {
			continue
		}
		text, err := os.ReadFile(filepath.Join(out, file.Name()))
		if err != nil {
			t.Fatal(err)
		}
		header, _, _ := strings.Cut(string(text), "\n")
		names = append(names, prefixed("column "+file.Name(), strings.Split(header, ","))...)
	}
	return names
}

// keysIn gives the path of every key in a JSON value, such as ".links[].up".
func keysIn(value json.RawMessage, path string) (paths []string) {
	var object map[string]json.RawMessage
	var list []json.RawMessage
	if json.Unmarshal(value, &object) == nil {
		for key, inner := range object {
			paths = append(append(paths, path+"."+key), keysIn(inner, path+"."+key)...)
		}
	} else if json.Unmarshal(value, &list) == nil {
		for _, item := range list {
			paths = append(paths, keysIn(item, path+"[]")...)
		}
	}
	return paths
}

// lawNames lists the laws and their parameters.
func (p programs) lawNames(t *testing.T) (names []string) {
	var laws []struct {
		Name   string
		Params []struct{ Name string }
		Gauges []string
	}
	if err := json.Unmarshal([]byte(p.run(t, "aqmd algorithms --json")), &laws); err != nil {
		t.Fatal(err)
	}
	for _, law := range laws {
		names = append(append(names, "law "+law.Name), prefixed("gauge "+law.Name, law.Gauges)...)
		for _, param := range law.Params {
			names = append(names, "parameter "+law.Name+" "+param.Name)
		}
	}
	return names
}

// reportNames takes keys from types, where a command needs the kernel or may leave keys out.
func reportNames() []string {
	return slices.Concat(
		prefixed("json aqmd status", keysOf(reflect.TypeFor[status.Report](), "")),
		prefixed("json aqmd doctor", keysOf(reflect.TypeFor[doctor.Diagnosis](), "")),
		prefixed("json aqmd demo", keysOf(reflect.TypeFor[demo.Report](), "")),
		prefixed("json aqmlab run", keysOf(reflect.TypeFor[result.Result](), "")),
		prefixed("json aqmbench try", keysOf(reflect.TypeFor[trial.Result](), "")),
	)
}

// keysOf is keysIn for every value of a type.
func keysOf(t reflect.Type, path string) (paths []string) {
	switch t.Kind() {
	case reflect.Pointer:
		return keysOf(t.Elem(), path)
	case reflect.Slice:
		return keysOf(t.Elem(), path+"[]")
	case reflect.Struct:
		for _, field := range reflect.VisibleFields(t) {
			if key, _, _ := strings.Cut(field.Tag.Get("json"), ","); key != "" && key != "-" {
				paths = append(append(paths, path+"."+key), keysOf(field.Type, path+"."+key)...)
			}
		}
		return paths
	default:
		return nil
	}
}
