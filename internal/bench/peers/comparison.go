package peers

import (
	"fmt"
	"io"

	"aqmd/internal/bench/suite"
	"aqmd/internal/bench/trial"
)

// A Comparison puts each of some peers under each of some loads.
type Comparison struct {
	// Results are in the order of Rows.
	Results []trial.Result

	peers []peer
	loads []load
}

// Select keeps the peers and the loads named. Naming none of a kind keeps all of that kind.
func Select(only []string) (*Comparison, error) {
	peerKey, loadKey := func(p peer) string { return p.key }, func(l load) string { return l.key }
	only, err := suite.Known(only, suite.Keys(allPeers(), peerKey), suite.Keys(allLoads(), loadKey))
	if err != nil {
		return nil, err
	}
	return &Comparison{peers: suite.Named(allPeers(), only, peerKey), loads: suite.Named(allLoads(), only, loadKey)}, nil
}

// Rows gives every peer's row, load after load.
func (c *Comparison) Rows() (rows []Row) {
	for _, load := range c.loads {
		for _, peer := range c.peers {
			rows = append(rows, Row{load, peer})
		}
	}
	return rows
}

func (c *Comparison) result(load, peer int) trial.Result { return c.Results[load*len(c.peers)+peer] }

// deliveredMbit counts a flood's payload too, so that it shows the use of the link.
func deliveredMbit(r trial.Result) float64 { return r.Delivered() / 1e6 }

// Table shows the results.
func (c *Comparison) Table() *trial.Table {
	table := trial.NewTable("Load", "On the router", "Goodput, Mbit/s", "Ping +p50, ms", "Ping +p99, ms",
		"Pings lost, %", "Own RTT +ms", "Retransmits", "Share, %")
	for l, load := range c.loads {
		for p, peer := range c.peers {
			r := c.result(l, p)
			row := []trial.Cell{
				trial.Text(""), trial.Text(peer.name), trial.Number(deliveredMbit(r), 1),
				trial.Number(trial.Milliseconds(r.Ping.P50), 1), trial.Number(trial.Milliseconds(r.Ping.P99), 1),
				trial.Number(100*r.Ping.Loss(), 1), trial.Number(trial.Milliseconds(r.Groups[0].AddedRTT), 1),
				trial.Number(float64(r.Retransmits), 0),
			}
			if p == 0 {
				row[0] = trial.Text(load.name)
			}
			if load.contest() {
				row = append(row, trial.Number(100*r.Share(0), 0))
			}
			table.Add(row...)
		}
	}
	return table
}

// A Record is one row's result, as it is saved.
type Record struct {
	Trial  string       `json:"trial"`
	Result trial.Result `json:"result"`
}

// Record gives the row's result in the form that Read takes.
func (r Row) Record(result trial.Result) Record {
	result.Metrics = nil // only aqmd has them, and they would be most of the JSON
	return Record{r.Key(), result}
}

// Read takes the results from saved records.
func (c *Comparison) Read(saved io.Reader) error {
	records, err := suite.ReadRecords(saved, func(r Record) string { return r.Trial })
	if err != nil {
		return err
	}
	c.Results = nil
	for _, row := range c.Rows() {
		result := records[row.Key()].Result
		if len(result.Groups) != len(row.load.groups) {
			return fmt.Errorf("no result for %q; --only can leave it out", row.Key())
		}
		c.Results = append(c.Results, result)
	}
	return nil
}
