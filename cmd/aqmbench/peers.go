package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"aqmd/internal/bench/peers"
	"aqmd/internal/bench/suite"
	"aqmd/internal/bench/trial"
	"aqmd/internal/cli"
)

type peersOptions struct {
	only             []string
	plot, from, part string
	json, list       bool
	plan             suite.Plan
}

func newPeersCommand() *cobra.Command {
	o := peersOptions{plan: suite.Plan{Warmup: 4 * time.Second, Duration: 7 * time.Second}}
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
	flags.BoolVar(&o.list, "list", false, "only name the trials")
	flags.BoolVar(&o.json, "json", false, "print each result as a line of JSON, in place of the table")
	flags.StringVar(&o.part, "part", "1/1", "with --json, run part `I/N` of the trials")
	flags.StringVar(&o.from, "from", "", "measure nothing, and show the results that --json wrote to this `file`")
	command.MarkFlagsMutuallyExclusive("json", "plot", "list")
	command.MarkFlagsMutuallyExclusive("json", "from", "list")
	bindTimes(command, &o.plan)
	onBench := newBench(command, &o.plan.Daemon)
	command.RunE = func(cmd *cobra.Command, _ []string) error {
		c, err := peers.Select(o.only)
		if err != nil {
			return cli.Usage(fmt.Errorf("--only: %w", err))
		}
		if err := suite.Validate(c.Rows(), o.plan); err != nil {
			return cli.Usage(err)
		}
		rows, err := pickPart(c.Rows(), o.part, o.json)
		switch {
		case err != nil:
			return err
		case o.list:
			for _, row := range rows {
				fmt.Fprintln(cmd.OutOrStdout(), row.Key())
			}
			return nil
		case o.from != "":
			if err := readSaved(o.from, c.Read); err != nil {
				return err
			}
			return o.show(cmd, c)
		default:
			return onBench(true, func() error { return o.measure(cmd, c, rows) })
		}
	}
	return command
}

func (o *peersOptions) measure(cmd *cobra.Command, c *peers.Comparison, rows []peers.Row) (err error) {
	if err := suite.CheckQdiscs(cmd.Context(), rows, o.plan); err != nil {
		return err
	}
	done, lines := 0, jsonLines[peers.Record]{out: cmd.OutOrStdout()}
	c.Results, err = suite.Run(cmd.Context(), rows, o.plan, func(row peers.Row, result trial.Result) {
		done++
		cmd.PrintErrf("%d/%d %s\n", done, len(rows), row.Key())
		if o.json {
			lines.print(row.Record(result))
		}
	})
	if err != nil || o.json {
		return errors.Join(err, lines.err)
	}
	return o.show(cmd, c)
}

func (o *peersOptions) show(cmd *cobra.Command, c *peers.Comparison) error {
	fmt.Fprint(cmd.OutOrStdout(), c.Table())
	if o.plot == "" {
		return nil
	}
	var svg bytes.Buffer
	if err := c.Plot(&svg); err != nil {
		return err
	}
	return os.WriteFile(o.plot, svg.Bytes(), 0o644)
}
