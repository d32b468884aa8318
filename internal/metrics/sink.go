package metrics

import (
	"strings"

	"github.com/prometheus/client_golang/prometheus"
)

// Collector makes a collector of a function that reads figures which are kept elsewhere, at each scrape.
type Collector func(Sink)

// Describe implements prometheus.Collector. What there is depends on the moment, so it promises nothing.
func (Collector) Describe(chan<- *prometheus.Desc) {}

// Collect implements prometheus.Collector.
func (c Collector) Collect(out chan<- prometheus.Metric) { c(Sink{out}) }

// Sink takes a scrape's samples. Labels are given as a name, its value, the next name and so on.
type Sink struct{ out chan<- prometheus.Metric }

// Gauge adds a value that may go up and down.
func (s Sink) Gauge(name, help string, value float64, labels ...string) {
	s.add(prometheus.GaugeValue, name, help, value, labels)
}

// Flag adds a gauge that is 1 or 0.
func (s Sink) Flag(name, help string, set bool, labels ...string) {
	value := 0.0
	if set {
		value = 1
	}
	s.Gauge(name, help, value, labels...)
}

// Counter adds a value that only grows while the node runs.
func (s Sink) Counter(name, help string, value float64, labels ...string) {
	s.add(prometheus.CounterValue, name, help, value, labels)
}

func (s Sink) add(kind prometheus.ValueType, name, help string, value float64, labels []string) {
	var names, values []string
	for i := 0; i+1 < len(labels); i += 2 {
		names, values = append(names, labels[i]), append(values, strings.ToValidUTF8(labels[i+1], "\uFFFD"))
	}
	description := prometheus.NewDesc(name, help, names, nil)
	metric, err := prometheus.NewConstMetric(description, kind, value, values...)
	if err != nil {
		metric = prometheus.NewInvalidMetric(description, err)
	}
	s.out <- metric
}
