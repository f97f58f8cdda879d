// Package metrics gives the daemon's report to Prometheus.
package metrics

import (
	"net/http"
	"runtime"
	"slices"
	"strconv"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"aqmd/internal/aqm"
	"aqmd/internal/daemon/status"
)

func daemonDesc(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("aqmd_"+name, help, labels, nil)
}

func linkDesc(name, help string, labels ...string) *prometheus.Desc {
	return daemonDesc(name, help, append([]string{"interface", "direction"}, labels...)...)
}

var (
	buildInfo     = daemonDesc("build_info", "Always 1; the labels name the build.", "version", "goversion")
	tableRestores = daemonDesc("table_restores_total", "Times that aqmd found its nftables table changed or gone, and wrote it again.")
	reloads       = daemonDesc("reloads_total", "Attempts to load the config again.", "result")
	lastReload    = daemonDesc("last_reload_successful", "0 while the latest reload stands refused, else 1.")
	warnings      = daemonDesc("warnings", "Warnings that 'aqmd status' now shows.", "kind")

	linkInfo      = linkDesc("link_info", "Always 1; the labels give the link's settings.", "aqm", "mode", "fairness", "framing", "ce")
	managed       = linkDesc("link_managed", "1 if the interface is up and its packets can reach aqmd, else 0.")
	rate          = linkDesc("link_rate_bytes_per_second", "The rate in force: as configured, or as aqmd has found it.")
	autoRate      = linkDesc("link_rate_automatic", "1 if the rate follows the line, else 0.")
	rateKnown     = linkDesc("link_rate_known", "0 until an automatic rate is first found, else 1.")
	measuredDelay = linkDesc("measured_delay_seconds", "Queueing delay measured in the line itself. Absent while unknown.")
	packets       = linkDesc("packets_total", "Packets as on the wire: a GSO packet counts each segment.", "verdict")
	wireBytes     = linkDesc("bytes_total", "Bytes, with framing.", "verdict")
	queueDelay    = linkDesc("queue_delay_seconds", "Modelled or real queueing delay.")
	bypassed      = linkDesc("bypassed_packets_total", "Packets that the kernel let through without aqmd seeing them.")
	guardDrops    = linkDesc("guard_drops_total", "Packets that the overload guard dropped because signals were ignored.")
	overflowDrops = linkDesc("overflow_drops_total", "Packets dropped because the queue was full.")
	capable       = linkDesc("ecn_capable_packets_total", "Packets that arrived as ECT or CE.")
	malformed     = linkDesc("malformed_packets_total", "Packets whose headers could not be read.")
	markConflicts = linkDesc("mark_conflicts_total", "Packets that arrived with aqmd's mark bit already set.")
	unqueued      = linkDesc("unqueued_bytes_total", "Accepted bytes that were counted but never queued: multicast, and the first packets of flows.")
	exempt        = linkDesc("exempt_bytes_total", "Bytes to or from exempt addresses, which no other metric counts.")
	thinnedAcks   = linkDesc("thinned_acks_total", "TCP acknowledgements that a later one replaced, which no other metric counts.")
	classPackets  = linkDesc("class_packets_total", "Queued packets, by class.", "class", "verdict")
	classBytes    = linkDesc("class_bytes_total", "Queued bytes, by class.", "class", "verdict")
	rulePackets   = linkDesc("rule_packets_total", "Queued packets, by the number of the rule that they matched.", "rule", "verdict")
	ruleBytes     = linkDesc("rule_bytes_total", "Queued bytes, by the number of the rule that they matched.", "rule", "verdict")
	backlog       = linkDesc("backlog_bytes", "Modelled or real backlog.")
	flows         = linkDesc("flows", "Flows with more than a trickle of traffic.")
)

// Handler answers a scrape. It calls report once, before it writes.
func Handler(report func() status.Report) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{report}, collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	// A compressor takes a megabyte, to save a few kilobytes.
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{DisableCompression: true})
}

// A collector turns one report into metrics at each scrape.
type collector struct{ report func() status.Report }

// Describe sends nothing, since the laws in use, and so the metrics, change on reload.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(metrics chan<- prometheus.Metric) {
	report := c.report()
	out := output{metrics: metrics}
	out.gauge(buildInfo, 1, report.Version, runtime.Version())
	out.counter(tableRestores, report.TableRestores)
	out.counter(reloads, report.Reloads.Succeeded, "success")
	out.counter(reloads, report.Reloads.Failed, "failure")
	out.gauge(lastReload, oneIf(report.Reloads.LastError == ""))
	for kind, count := range report.WarningCounts {
		out.gauge(warnings, float64(count), kind)
	}
	for _, link := range report.Links {
		collectLink(output{metrics, []string{link.Interface, link.Direction}}, link)
	}
}

func collectLink(out output, link status.Link) {
	out.gauge(linkInfo, 1, link.AQM, link.Mode, link.Fairness, link.Framing, link.CE)
	out.gauge(managed, oneIf(link.State == status.Active))
	out.gauge(rate, link.Rate/8)
	out.gauge(autoRate, oneIf(link.AutoRate))
	out.gauge(rateKnown, oneIf(!link.RateUnknown))
	if link.MeasuredDelay != nil {
		out.gauge(measuredDelay, *link.MeasuredDelay)
	}
	out.verdicts(packets, link.Packets)
	out.verdicts(wireBytes, link.Bytes)
	out.histogram(queueDelay, link.Delay)
	out.counter(bypassed, link.Bypassed)
	out.counter(guardDrops, link.GuardDrops)
	out.counter(overflowDrops, link.OverflowDrops)
	out.counter(capable, link.CapablePackets)
	out.counter(malformed, link.Malformed)
	out.counter(markConflicts, link.MarkConflicts)
	out.counter(unqueued, link.UnqueuedBytes)
	out.counter(exempt, link.ExemptBytes)
	out.counter(thinnedAcks, link.ThinnedAcks)
	out.gauge(backlog, link.BacklogBytes)
	out.gauge(flows, link.Flows)
	for _, class := range link.Classes {
		out.with(class.Name).portion(classPackets, classBytes, class.Portion)
	}
	for _, rule := range link.Rules {
		out.with(strconv.Itoa(rule.Number)).portion(rulePackets, ruleBytes, rule.Portion)
	}
	for _, gauge := range link.Law {
		out.gauge(linkDesc("law_"+gauge.Name, lawHelp(gauge.Name)), gauge.Value)
	}
}

// lawHelp gives one text for a name, whichever laws share it: Prometheus refuses two.
func lawHelp(name string) string {
	for _, spec := range aqm.All() {
		for _, gauge := range spec.Gauges {
			if gauge.Name == name {
				return gauge.Help
			}
		}
	}
	return ""
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}

// An output sends metrics whose first labels are the same.
type output struct {
	metrics chan<- prometheus.Metric
	labels  []string
}

func (o output) with(label string) output {
	return output{o.metrics, append(slices.Clip(o.labels), label)}
}

func (o output) send(desc *prometheus.Desc, metric prometheus.Metric, err error) {
	if err != nil {
		metric = prometheus.NewInvalidMetric(desc, err)
	}
	o.metrics <- metric
}

func (o output) value(desc *prometheus.Desc, kind prometheus.ValueType, value float64, labels []string) {
	metric, err := prometheus.NewConstMetric(desc, kind, value, slices.Concat(o.labels, labels)...)
	o.send(desc, metric, err)
}

func (o output) gauge(desc *prometheus.Desc, value float64, labels ...string) {
	o.value(desc, prometheus.GaugeValue, value, labels)
}

func (o output) counter(desc *prometheus.Desc, value uint64, labels ...string) {
	o.value(desc, prometheus.CounterValue, float64(value), labels)
}

func (o output) verdicts(desc *prometheus.Desc, counts status.Verdicts) {
	o.counter(desc, counts.Accept, "accept")
	o.counter(desc, counts.Mark, "mark")
	o.counter(desc, counts.Drop, "drop")
}

func (o output) portion(packets, bytes *prometheus.Desc, portion status.Portion) {
	o.verdicts(packets, portion.Packets)
	o.verdicts(bytes, portion.Bytes)
}

func (o output) histogram(desc *prometheus.Desc, histogram status.Histogram) {
	var total uint64
	cumulative := make(map[float64]uint64, len(histogram.Bounds))
	for i, count := range histogram.Counts {
		total += count
		if i < len(histogram.Bounds) {
			cumulative[histogram.Bounds[i]] = total
		}
	}
	metric, err := prometheus.NewConstHistogram(desc, total, histogram.Sum, cumulative, o.labels...)
	o.send(desc, metric, err)
}
