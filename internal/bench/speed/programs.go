package speed

import (
	"cmp"
	"context"
	_ "embed"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

//go:embed cpeer/accept.c
var cPeerSource string

// programs are the paths of what is measured.
type programs struct{ daemon, goPeer, cPeer string }

// Build compiles the plan's peers into dir, and notes the path of aqmd. The working
// directory must be inside the source tree.
func (p *Plan) Build(ctx context.Context, dir, daemon string) error {
	p.programs = programs{daemon: daemon, goPeer: filepath.Join(dir, "gopeer"), cPeer: filepath.Join(dir, "cpeer")}
	if p.measures(CLoop) {
		cc := exec.CommandContext(ctx, "cc", "-O2", "-pthread", "-o", p.programs.cPeer, "-x", "c", "-", "-lnetfilter_queue", "-lnfnetlink")
		cc.Stdin = strings.NewReader(cPeerSource)
		if err := compile(cc); err != nil {
			return fmt.Errorf("the C peer needs a compiler and libnetfilter-queue-dev: %w", err)
		}
	}
	if p.measures(Library, Ceiling) {
		if err := compile(exec.CommandContext(ctx, "go", "build", "-o", p.programs.goPeer, "aqmd/internal/bench/speed/gopeer")); err != nil {
			return fmt.Errorf("the Go peers are built from aqmd's source tree: %w", err)
		}
	}
	return nil
}

func (p *Plan) measures(subjects ...Subject) bool {
	return slices.ContainsFunc(p.Subjects, func(subject Subject) bool { return slices.Contains(subjects, subject) })
}

func compile(cmd *exec.Cmd) error {
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %s", cmd.Args[0], cmp.Or(strings.TrimSpace(string(output)), err.Error()))
	}
	return nil
}
