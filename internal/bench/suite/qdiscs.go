package suite

import (
	"context"
	"fmt"
	"os/exec"

	"aqmd/internal/bench/testbed"
)

// CheckQdiscs finds a qdisc that some row needs and this kernel lacks, before minutes are spent on the others.
func CheckQdiscs[R Row](ctx context.Context, rows []R, plan Plan) error {
	type need struct {
		setup string
		netem bool
	}
	met := map[need]bool{{}: true}
	for _, row := range rows {
		t := row.Trial(plan)
		if n := (need{t.Setup, t.Topology.Netem}); !met[n] {
			if _, err := exec.LookPath("tc"); err != nil && n.setup != "" {
				return fmt.Errorf("%w; it comes with iproute2", err)
			}
			if err := trySetup(ctx, n.setup, n.netem); err != nil {
				return fmt.Errorf("%w\nThis kernel lacks a qdisc; scripts/compare.sh boots one that has them all", err)
			}
			met[n] = true
		}
	}
	return nil
}

func trySetup(ctx context.Context, setup string, netem bool) error {
	tb, err := testbed.New(ctx, testbed.Topology{Netem: netem})
	if err != nil {
		return err
	}
	defer tb.Close()
	_, err = tb.Router.Run(ctx, "sh", "-ec", setup)
	return err
}
