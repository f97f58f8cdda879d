package tomlfile

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/pelletier/go-toml/v2"

	"aqmd/internal/config/units"
)

type shelf struct {
	name   string
	width  float64
	sturdy bool
	sizes  []float64
	counts []int
}

// readShelf is a small format that uses each kind of getter.
func readShelf(text string) (shelf, error) {
	root, err := Parse("shelf.toml", []byte(text))
	if err != nil {
		return shelf{}, err
	}
	s := shelf{
		name:   Choice(root, "wood", "pine", "pine", "oak"),
		width:  root.Table("board").Float("full_width", 1, 0, 5),
		sturdy: root.Bool("sturdy", false),
		sizes:  List(root, "sizes", units.ParseNumber),
	}
	for _, box := range root.Tables("box") {
		box.Require("count")
		s.counts = append(s.counts, box.Int("count", 0, 0, 100))
	}
	return s, root.Err()
}

func TestFormsOfOneFile(t *testing.T) {
	want := shelf{"oak", 2.5, true, []float64{1, 2000}, []int{16, 10}}
	for _, text := range []string{
		"wood='oak'\nsturdy=true\nsizes=[1,2e3]\n[board]\nfull_width=2.5\n[[box]]\ncount=16\n[[box]]\ncount=10",
		"WOOD='Oak'\nSturdy='yes'\nsizes=[1,2_000]\n[Board]\nFull-Width='2,5'\n[[BOX]]\ncount=0x10\n[[box]]\nCount='010'",
		"wood=' oak '\nsturdy=1\nsizes=[\n1,\n'2000',\n]\nboard.full_width=25e-1\nbox=[{count=16.0},{count=10}]",
	} {
		if got, err := readShelf(text); err != nil || fmt.Sprint(got) != fmt.Sprint(want) {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
	if got, err := readShelf("sizes=3\n[box]\ncount=1"); err != nil || !slices.Equal(got.sizes, []float64{3}) || len(got.counts) != 1 {
		t.Errorf("lone values: got %v, %v", got, err)
	}
}

func TestFaultsNameTheirLine(t *testing.T) {
	for text, want := range map[string]string{
		"\nwod = 'oak'":                         `shelf.toml, line 2: unknown key "wod" at the top, above every [table] (did you mean "wood"?)`,
		"[board]\nzzz = 1":                      `line 2: unknown key "zzz" in [board]; the keys here are full_width`,
		"[board]\nwood = 'oak'":                 `line 2: unknown key "wood" in [board]; it belongs at the top`,
		"wood = 'oak'\nWood = 'pine'":           `line 2: "Wood" repeats "wood" of line 1`,
		"[board]\n[board]":                      `line 2: "board" is already set on line 1`,
		"board = {a = 1, A = 2}":                `line 1: "A" repeats "a"`,
		"wood = 'oak'\n[wood.x]":                `line 2: "wood" is already set on line 1`,
		"[box.lid]\n[[box]]":                    "line 2: [[box]] must stand above",
		"wood = 'oka'":                          `line 1: wood: "oka" is unknown`,
		"[board]\n\nfull_width = 7":             "line 3: full_width: 7 is out of range: allowed are 0 to 5",
		"[board]\nfull_width = nan":             `"nan" is not a number`,
		"[[box]]\ncount = 1.5":                  `line 2: count: "1.5" is not a whole number from 0 to 100`,
		"[[box]]\ncount=1\n[[box]]":             `line 3: [box]: the key "count" is missing`,
		"sizes = [\n1,\n'x']":                   `line 3: sizes: "x" is not a number`,
		"wood = ['oak']":                        "a list stands where a single value belongs",
		"board = 3":                             `"3" stands where a table belongs: write [board]`,
		"\n\nwood = oak # note":                 `put the value in quotes: wood = "oak"`,
		"wood = “oak”":                          "use straight quotes",
		"sturdy = true\nwood = 'oak":            "line 2: not valid TOML",
		"a" + strings.Repeat(".a", 99) + "=1":   "deeper than the limit",
		"a=" + strings.Repeat("[", 500_000):     "line 1: not valid TOML",
		strings.Repeat("[[box]]\nx = 1\n", 900): "and 1790 more",
	} {
		if _, err := readShelf(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q: got %.300v, want %s", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("wood='oak'\nsizes=[1,[2]]\n[board]\nfull_width=2.5\n[[box]]\ncount=16\n[box.a.b]\nc={d.e=1}")
	f.Add("\"\\u001b[2J\" = \"\\u001b[2J\"\nwood = \"\\u001b\"")
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := readShelf(text); err != nil && strings.ContainsRune(err.Error(), '\x1b') {
			t.Errorf("an escape reached the message %q", err)
		}
		// Whatever the library takes must parse, unless keys collide once folded or nest too deep.
		var document map[string]any
		if toml.Unmarshal([]byte(text), &document) != nil || strings.ContainsAny(text, "\ufeff\u200b\u00a0") {
			return
		}
		_, err := Parse("", []byte(text))
		if err != nil && !strings.Contains(err.Error(), "letter case") && !strings.Contains(err.Error(), "limit") && text == fold(text) {
			t.Errorf("valid TOML was refused: %v", err)
		}
	})
}

func TestSetKeepsAKeyKnown(t *testing.T) {
	root := New()
	root.Set("wood", "oak", "--wood")
	root.String("wood", "")
	if root.Set("wood", "pine", "--wood"); root.Err() != nil {
		t.Error(root.Err())
	}
}
