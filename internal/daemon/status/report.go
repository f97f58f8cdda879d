// Package status holds the daemon's account of itself, and the client and
// terminal view that read it.
package status

// A Report is the JSON of GET /status. Counters run from the daemon's start.
type Report struct {
	Version string `json:"version"`
	PID     int    `json:"pid"`
	// UptimeSeconds is monotonic, so two reports give rates whatever the wall clock does.
	UptimeSeconds float64 `json:"uptime_seconds"`
	Ready         bool    `json:"ready"`
	// QueueRule is how packets reach aqmd: "native", "compat", or empty with no rule of aqmd's own.
	QueueRule string `json:"queue_rule,omitempty"`
	// Warnings concern the whole daemon, such as a refused reload. Each names its remedy.
	Warnings []string `json:"warnings"`
	// WarningCounts counts the warnings, the links' too, by kind. Every kind is present.
	WarningCounts map[string]int `json:"warning_counts"`
	TableRestores uint64         `json:"table_restores"`
	Reloads       Reloads        `json:"reloads"`
	Links         []Link         `json:"links"`
}

// Reloads counts the attempts to load the config again.
type Reloads struct {
	Succeeded uint64 `json:"succeeded"`
	Failed    uint64 `json:"failed"`
	// LastError says why the latest one failed. It is empty if it did not.
	LastError string `json:"last_error,omitempty"`
}

// A State says whether a link's packets can reach aqmd.
type State string

// The states.
const (
	Active    State = "active"
	Waiting   State = "waiting"   // no interface has that name yet
	Down      State = "down"      // the interface exists and is down
	Unmanaged State = "unmanaged" // the interface is up, but its packets cannot reach aqmd; a warning says why
)

// A Link is one direction of one interface.
type Link struct {
	Interface string  `json:"interface"`
	Direction string  `json:"direction"` // "up" or "down"
	Faces     string  `json:"faces"`     // "wan", or "lan" if up leads to the hosts
	State     State   `json:"state"`
	Rate      float64 `json:"rate_bps"`       // in force now
	AutoRate  bool    `json:"rate_automatic"` // Rate follows the line
	// RateUnknown is set until an automatic rate is first found. Rate is then only a ceiling.
	RateUnknown bool   `json:"rate_unknown"`
	AQM         string `json:"aqm"`
	Mode        string `json:"mode"`
	Fairness    string `json:"fairness"`
	Framing     string `json:"framing"`
	Datapath    string `json:"datapath"`
	CE          string `json:"ce"`
	Queue       uint16 `json:"queue"` // the first queue number
	Queues      int    `json:"queues"`

	Packets        Verdicts  `json:"packets"`
	Bytes          Verdicts  `json:"bytes"`
	CapablePackets uint64    `json:"ecn_capable_packets"`
	GuardDrops     uint64    `json:"guard_drops"`
	OverflowDrops  uint64    `json:"overflow_drops"`
	Bypassed       uint64    `json:"bypassed_packets"`
	Malformed      uint64    `json:"malformed_packets"`
	MarkConflicts  uint64    `json:"mark_conflicts"`
	UnqueuedBytes  uint64    `json:"unqueued_bytes"` // of those accepted: multicast, and the first packets of flows
	ExemptBytes    uint64    `json:"exempt_bytes"`   // in no other count
	ThinnedAcks    uint64    `json:"thinned_acks"`   // likewise
	Delay          Histogram `json:"queue_delay"`
	BacklogBytes   float64   `json:"backlog_bytes"`
	Flows          float64   `json:"flows"`
	// PeakUse is the busiest second's throughput over Rate, since Rate was set.
	PeakUse float64 `json:"peak_use"`
	// MeasuredDelay is the queue that the line itself now has, beyond the router. It is nil while unknown.
	MeasuredDelay *float64 `json:"measured_delay_seconds"`

	// Hosts are the busiest devices of the last few seconds, busiest first.
	Hosts []Host `json:"hosts"`

	// Classes and Rules count the queued packets. Every class is present, normal first.
	Classes []Class `json:"classes"`
	Rules   []Rule  `json:"rules"`

	// Law holds the law's gauges, in the order of its declaration.
	Law      []Gauge  `json:"law"`
	Warnings []string `json:"warnings"`

	// Recent is filled in by the client, from two reports.
	Recent *Recent `json:"recent,omitempty"`
}

// Verdicts counts packets or bytes by their fate.
type Verdicts struct {
	Accept uint64 `json:"accept"`
	Mark   uint64 `json:"mark"`
	Drop   uint64 `json:"drop"`
}

// Total is the count over all verdicts.
func (v Verdicts) Total() uint64 { return v.Accept + v.Mark + v.Drop }

// A Histogram counts packets by queueing delay.
type Histogram struct {
	// Bounds are the buckets' upper limits, rising.
	Bounds []float64 `json:"bounds_seconds"`
	// Counts has one entry a bucket, not cumulative, and a last one for all above.
	Counts []uint64 `json:"counts"`
	Sum    float64  `json:"sum_seconds"`
}

// A Gauge is one value of a law's state. JSON has no NaN or infinity, so the
// daemon leaves such a value out.
type Gauge struct {
	Name  string  `json:"name"`
	Value float64 `json:"value"`
}

// Recent is what a link did between two reports.
type Recent struct {
	Seconds           float64 `json:"seconds"`
	Throughput        float64 `json:"throughput_bps"` // forwarded, with framing
	Use               float64 `json:"use"`            // Throughput over the link's rate
	PacketsPerSecond  float64 `json:"packets_per_second"`
	MarksPerSecond    float64 `json:"marks_per_second"`
	DropsPerSecond    float64 `json:"drops_per_second"`
	BypassedPerSecond float64 `json:"bypassed_per_second"`
	CapableShare      float64 `json:"ecn_capable_share"`
	DelayMean         float64 `json:"delay_mean_seconds"`
	DelayP50          float64 `json:"delay_p50_seconds"`
	DelayP99          float64 `json:"delay_p99_seconds"`

	measuredDelay float64 // at the later report, for a sparkline
}
