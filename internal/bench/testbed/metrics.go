package testbed

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"
)

// Metrics is one scrape. A histogram appears as its _bucket, _sum and _count series.
type Metrics []Series

// A Series is one line of a scrape.
type Series struct {
	Name   string            `json:"name"`
	Labels map[string]string `json:"labels,omitempty"`
	Value  float64           `json:"value"`
	// Cumulative is false for a gauge.
	Cumulative bool `json:"-"`
}

// ParseMetrics reads the Prometheus text format.
func ParseMetrics(text string) (Metrics, error) {
	parser := expfmt.NewTextParser(model.UTF8Validation)
	families, err := parser.TextToMetricFamilies(strings.NewReader(text))
	if err != nil {
		return nil, fmt.Errorf("read the metrics: %w", err)
	}
	var metrics Metrics
	for _, name := range slices.Sorted(maps.Keys(families)) {
		family := families[name]
		samples, err := expfmt.ExtractSamples(&expfmt.DecodeOptions{}, family)
		if err != nil {
			return nil, fmt.Errorf("read %s: %w", name, err)
		}
		cumulative := family.GetMetric()[0].GetCounter() != nil || family.GetMetric()[0].GetHistogram() != nil
		for _, sample := range samples {
			labels := map[string]string{}
			for label, value := range sample.Metric {
				labels[string(label)] = string(value)
			}
			delete(labels, model.MetricNameLabel)
			metrics = append(metrics, Series{string(sample.Metric[model.MetricNameLabel]), labels, float64(sample.Value), cumulative})
		}
	}
	return metrics, nil
}

// Select gives the series of that name which have all the labels, each written "key=value".
func (m Metrics) Select(name string, labels ...string) (selected Metrics) {
	for _, series := range m {
		lacks := func(label string) bool {
			key, value, _ := strings.Cut(label, "=")
			return series.Labels[key] != value
		}
		if series.Name == name && !slices.ContainsFunc(labels, lacks) {
			selected = append(selected, series)
		}
	}
	return selected
}

// Sum adds up what Select gives: m.Sum("aqmd_packets_total", "direction=up", "verdict=mark").
func (m Metrics) Sum(name string, labels ...string) (sum float64) {
	for _, series := range m.Select(name, labels...) {
		sum += series.Value
	}
	return sum
}

// Mean is the mean of a histogram's observations, or NaN if it has none.
func (m Metrics) Mean(histogram string, labels ...string) float64 {
	return m.Sum(histogram+"_sum", labels...) / m.Sum(histogram+"_count", labels...)
}

// Since gives the growth of counters and histograms after an earlier scrape. Gauges keep their value.
func (m Metrics) Since(earlier Metrics) Metrics {
	growth := slices.Clone(m)
	for i, series := range growth {
		same := func(s Series) bool { return s.Name == series.Name && maps.Equal(s.Labels, series.Labels) }
		if j := slices.IndexFunc(earlier, same); j >= 0 && series.Cumulative {
			growth[i].Value -= earlier[j].Value
		}
	}
	return growth
}
