package main

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"

	"aqmd/internal/bench/trial"
	"aqmd/internal/cli"
)

type peersOptions struct {
	only             []string
	plot, from, part string
	json, list       bool
	warmup, duration time.Duration
}

func newPeersCommand() *cobra.Command {
	var o peersOptions
	command := &cobra.Command{
		Use:   "peers",
		Short: "Compare aqmd with CAKE, fq_codel and pie on the same loads",
		Long: `Compare aqmd with CAKE, fq_codel and pie on the same loads, upstream at 20 Mbit/s
and 20 ms, and print a Markdown table. It needs tc and a kernel with those
qdiscs and netem; scripts/compare.sh runs it in VMs that have them.

  peers:  virtual, shape, cake, fq_codel, pie
  loads:  1, 4, 32, bbr, mixed, flood, hosts`,
		Example: "  aqmbench peers --only shape,cake,4,flood --plot peers.svg",
		Args:    cobra.NoArgs,
	}
	flags := command.Flags()
	flags.StringSliceVar(&o.only, "only", nil, "run only the peers and loads of these `names`")
	flags.StringVar(&o.plot, "plot", "", "also draw the figures in this SVG `file`")
	flags.DurationVar(&o.warmup, "warmup", 4*time.Second, "time under load before measuring")
	flags.DurationVar(&o.duration, "duration", 7*time.Second, "time measured")
	flags.BoolVar(&o.list, "list", false, "only name the trials")
	flags.BoolVar(&o.json, "json", false, "print each result as a line of JSON, in place of the table")
	flags.StringVar(&o.part, "part", "1/1", "with --json, run part `I/N` of the trials")
	flags.StringVar(&o.from, "from", "", "measure nothing, and show the results that --json wrote to this `file`")
	command.MarkFlagsMutuallyExclusive("json", "plot", "list")
	command.MarkFlagsMutuallyExclusive("json", "from", "list")

	var c *comparison
	measure := withDaemon(command, func(cmd *cobra.Command, _ []string, aqmd string) error {
		return o.measure(cmd, c, aqmd)
	}).RunE
	command.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if c, err = selectComparison(o.only); err != nil {
			return cli.Usage(err)
		}
		trials, err := o.trials(c, "")
		switch {
		case err != nil:
			return cli.Usage(err)
		case o.list:
			for _, t := range trials {
				fmt.Fprintln(cmd.OutOrStdout(), t.Name)
			}
			return nil
		case o.from != "":
			return o.replay(cmd.OutOrStdout(), c)
		default:
			return measure(cmd, args)
		}
	}
	return command
}

// trials gives this part's share of the comparison.
func (o *peersOptions) trials(c *comparison, aqmd string) (trials []trial.Trial, err error) {
	var part, parts int
	if _, err := fmt.Sscanf(o.part+"\n", "%d/%d\n", &part, &parts); err != nil || part < 1 || part > parts || parts > 1 && !o.json {
		return nil, fmt.Errorf("--part %q: write it as 1/2 or 2/2, and add --json", o.part)
	}
	for i, t := range c.trials(aqmd, o.warmup, o.duration) {
		if err := t.Validate(); err != nil {
			return nil, err
		}
		if i%parts == part-1 {
			trials = append(trials, t)
		}
	}
	return trials, nil
}

func (o *peersOptions) measure(cmd *cobra.Command, c *comparison, aqmd string) error {
	trials, err := o.trials(c, aqmd)
	if err != nil {
		return err
	}
	if err := c.checkQdiscs(cmd.Context()); err != nil {
		return err
	}
	for i, t := range trials {
		result, err := trial.Run(cmd.Context(), t)
		if err != nil {
			return err
		}
		lessPathDelay(&result)
		result.Metrics = nil // only aqmd has them, and they would be most of the JSON
		c.results = append(c.results, result)
		fmt.Fprintf(cmd.ErrOrStderr(), "%d/%d %s\n", i+1, len(trials), t.Name)
		if o.json {
			if err := json.NewEncoder(cmd.OutOrStdout()).Encode(peerRecord{t.Name, result}); err != nil {
				return err
			}
		}
	}
	if o.json {
		return nil
	}
	return o.show(cmd.OutOrStdout(), c)
}

func (o *peersOptions) replay(out io.Writer, c *comparison) error {
	file, err := os.Open(o.from)
	if err != nil {
		return cli.Usage(err)
	}
	defer file.Close()
	if err := c.read(file); err != nil {
		return cli.Usage(fmt.Errorf("%s: %w", o.from, err))
	}
	return o.show(out, c)
}

func (o *peersOptions) show(out io.Writer, c *comparison) error {
	c.print(out)
	if o.plot == "" {
		return nil
	}
	svg, err := c.plot()
	if err != nil {
		return err
	}
	return os.WriteFile(o.plot, svg, 0o644)
}
