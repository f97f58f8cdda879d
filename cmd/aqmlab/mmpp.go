package main

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/floats"

	"aqmd/internal/cli"
	"aqmd/internal/config/units"
	"aqmd/internal/lab/mmpp"
)

func newMMPPCommand() *cobra.Command {
	var asJSON bool
	command := &cobra.Command{
		Use:   "mmpp MODEL.toml",
		Short: "Solve a queue fed by bursty sources: occupancy, delay and loss",
		Long: `Solve the MMPP/Er(m)/1/L queue exactly: Markov-modulated Poisson sources share one
server, with Erlang service times and a finite buffer. A model file looks like this:

  service_rate = 1250.0   # packets a second
  stages = 2              # Erlang order: 1 is exponential, many are nearly constant
  buffer = 50             # packets, with the one in service
  threshold = 45          # optional: above it, drops rise in a line to 1 at buffer

  [[source]]
  name = "video"
  rates = [900.0, 100.0]  # arrivals a second in each state
  switch = [2.0, 1.0]     # rate of leaving each state
  count = 1               # optional: independent copies`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			model, err := mmpp.Load(args[0])
			if err != nil {
				return cli.Usage(err)
			}
			solution, err := mmpp.Solve(cmd.Context(), model)
			if err != nil {
				return err
			}
			if asJSON {
				return json.NewEncoder(cmd.OutOrStdout()).Encode(solution)
			}
			return printSolution(cmd.OutOrStdout(), model, solution)
		},
	}
	command.Flags().BoolVar(&asJSON, "json", false, "print JSON, with the whole occupancy distribution")
	return command
}

func printSolution(out io.Writer, model *mmpp.Model, solution *mmpp.Solution) error {
	var text strings.Builder
	fmt.Fprintf(&text, "MMPP-%d/Er(%d)/1/%d\n\n", solution.Phases, model.Stages, model.Buffer)
	fmt.Fprintf(&text, "Packets in the system\t%.2f on average, median %d, 99th percentile %d\n",
		solution.MeanPackets, solution.Quantile(0.5), solution.Quantile(0.99))
	fmt.Fprintf(&text, "Mean delay, with service\t%s\n", units.DisplaySeconds(solution.MeanDelay))
	fmt.Fprintf(&text, "Utilisation\t%s\nLoss\t%s\n", chance(solution.Utilization), chance(solution.Loss))

	text.WriteString("\nSOURCE\tPACKETS/S\tLOSS\tMEAN DELAY\n")
	for _, source := range solution.Sources {
		quoted := strconv.QuoteToGraphic(source.Name)
		fmt.Fprintf(&text, "%s\t%.6g\t%s\t%s\n",
			quoted[1:len(quoted)-1], source.Offered, chance(source.Loss), units.DisplaySeconds(source.MeanDelay))
	}
	text.WriteString("\nPACKETS\tTIME\n")
	writeOccupancy(&text, solution)

	table := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	if _, err := io.WriteString(table, text.String()); err != nil {
		return err
	}
	return table.Flush()
}

// writeOccupancy draws the distribution as bars. The last one takes in the whole tail.
func writeOccupancy(text *strings.Builder, solution *mmpp.Solution) {
	const bars, longest = 15, 40
	end := solution.Quantile(0.9999) + 1
	width := (end + bars - 1) / bars
	var ranges []string
	var shares []float64
	for from := 0; from < end; from += width {
		to := from + width
		if to >= end {
			to = len(solution.Occupancy)
		}
		name := strconv.Itoa(from)
		if to-from > 1 {
			name += "-" + strconv.Itoa(to-1)
		}
		ranges, shares = append(ranges, name), append(shares, floats.Sum(solution.Occupancy[from:to]))
	}
	for i, share := range shares {
		bar := strings.Repeat("#", int(math.Round(longest*share/slices.Max(shares))))
		fmt.Fprintln(text, strings.TrimSpace(fmt.Sprintf("%s\t%-9s %s", ranges[i], chance(share), bar)))
	}
}

// chance is a percentage, or a power of ten where that would round to nothing.
func chance(p float64) string {
	if p > 0 && p < 1e-4 {
		return fmt.Sprintf("%.2e", p)
	}
	return fmt.Sprintf("%.3f%%", 100*p)
}
