package terminal

import (
	"slices"
	"strings"
	"testing"
)

func TestWrapTextKeepsCommandsWhole(t *testing.T) {
	got := WrapText("-> ", "The router's link is down: run 'ip link set wan up'. Then set local = true.", 36)
	want := []string{"-> The router's link is down: run", "   'ip link set wan up'. Then set", "   local = true."}
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestFrameFitsTheScreen(t *testing.T) {
	frame := Frame([]string{"▁▂▃▄▅▆▇█ and far more than fits", "b", "c", "d", "e"}, 16, 3)
	rows := strings.Split(strings.NewReplacer(home, "", clearLine, "").Replace(frame), "\r\n")
	if want := []string{"▁▂▃▄▅▆▇█ and far", "b", "… 3 more lines"}; !slices.Equal(rows, want) {
		t.Errorf("got %q", rows)
	}
}
