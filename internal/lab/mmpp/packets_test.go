package mmpp

import (
	"fmt"
	"testing"

	"aqmd/internal/lab/packetsim"
	"aqmd/internal/lab/result"
	"aqmd/internal/lab/scenario"
)

// The link's buffer leaves out the packet in service, so it is one less than the model's.
const sameQueue = `duration = "1000s"
warmup = "5s"
packet = 1000
link = { rate = "10mbit", buffer = "19p", aqm = "taildrop", params = { buffer = "1000p" } }
udp = [
	{ rates = [1400, 100], switch = [40, 20] %[1]s },
	{ rates = [100, 600, 300], switch = [30, 30, 10] %[1]s },
]`

func TestAgreesWithThePacketEngine(t *testing.T) {
	// Without stages every packet has one size, and many stages come near that.
	for sizes, stages := range map[string]int{", stages = 2": 2, "": 200} {
		runs, err := scenario.Parse("same.toml", fmt.Appendf(nil, sameQueue, sizes))
		if err != nil {
			t.Fatal(err)
		}
		packets, err := packetsim.Engine.Run(t.Context(), runs[0], result.NoProgress)
		if err != nil {
			t.Fatal(err)
		}
		model := &Model{ServiceRate: 1250, Stages: stages, Buffer: 20}
		for _, class := range runs[0].Classes {
			model.Sources = append(model.Sources, Source{Count: 1, Rates: class.Source.Rates, Switch: class.Source.Switch, Threshold: 20})
		}
		exact, link := mustSolve(t, model), packets.Links[0]
		t.Logf("%d stages: %.3f packets and losses %.4f, %.4f; simulated %.3f and %.4f, %.4f", stages,
			exact.MeanPackets, exact.Sources[0].Loss, exact.Sources[1].Loss,
			link.QueueMean+link.Utilization, *packets.Classes[0].Loss, *packets.Classes[1].Loss)

		wantClose(t, "mean packets", link.QueueMean+link.Utilization, exact.MeanPackets, 0.03)
		wantClose(t, "mean delay", link.DelayMean+1/model.ServiceRate, exact.MeanDelay, 0.03)
		for i, source := range exact.Sources {
			wantClose(t, "loss", *packets.Classes[i].Loss, source.Loss, 0.06)
		}
	}
}
