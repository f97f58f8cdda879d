package papers

var aaqmExperiments = []Experiment{
	{Name: "aaqm-120", judge: aaqmMixedTraffic},
	{Name: "aaqm-1200", judge: aaqmMixedTraffic},
}

func aaqmMixedTraffic(rs runs) []Finding {
	return []Finding{
		{"AAQM holds the queue at 95% of the buffer", "95 ± 5 packets", rs.show(queue, "aaqm"), allNear(95, 5, rs.of("aaqm").values(queue)...)},
		rs.compared("Its queue varies less than under ARED, AVQ and PI", "SD of the queue", queueSD, "aaqm", below, "ared", "avq", "pi"),
		rs.compared("Its throughput is above ARED's and AVQ's", "goodput, Mbit/s", goodput, "aaqm", above, "ared", "avq"),
		rs.compared("Its delay is below theirs", "mean delay", delay, "aaqm", below, "ared", "avq"),
		rs.compared("It drops less than BLUE", "loss at the bottleneck", loss, "aaqm", below, "blue"),
		rs.compared("It carries more than BLUE", "goodput, Mbit/s", goodput, "aaqm", above, "blue"),
	}
}
