package main

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/spf13/cobra"

	"aqmd/internal/cli"
	"aqmd/internal/config"
	"aqmd/internal/config/units"
	"aqmd/internal/daemon/status"
)

// Shorter windows show mostly noise.
const minStatusInterval = 100 * time.Millisecond

type statusOptions struct {
	listen, configPath, interval string
	asJSON, watch                bool
}

func newStatusCommand() *cobra.Command {
	var options statusOptions
	command := &cobra.Command{
		Use:   "status",
		Short: "Show what the running daemon is doing",
		Long: `Show each link's use, delay, marks, drops, the state of its law, and warnings.
Rates cover one interval. It asks the daemon over HTTP and needs no privilege.`,
		Example: "  aqmd status --watch\n  aqmd status --json | jq '.links[].recent.use'",
		Args:    cobra.NoArgs,
		RunE:    func(command *cobra.Command, _ []string) error { return options.run(command) },
	}
	flags := command.Flags()
	flags.StringVar(&options.listen, "listen", "", "`ADDR` on which the daemon listens (default: the config's, else "+config.DefaultListen+")")
	flags.StringVar(&options.configPath, "config", "", "config `FILE` that gives the address (default "+config.DefaultPath+")")
	flags.StringVar(&options.interval, "interval", "1s", "`TIME` that rates cover")
	flags.BoolVar(&options.asJSON, "json", false, "print JSON; with --watch, one line each interval")
	flags.BoolVar(&options.watch, "watch", false, "keep the view up to date, with sparklines, until Ctrl-C")
	return command
}

func (o *statusOptions) run(command *cobra.Command) error {
	interval, err := units.ParseDuration(o.interval)
	if err == nil && interval < minStatusInterval {
		err = fmt.Errorf("%q is too short: allowed is %v or more", o.interval, minStatusInterval)
	}
	if err != nil {
		return cli.Usage(fmt.Errorf("--interval: %w", err))
	}
	address, err := o.address(command)
	if err != nil {
		return cli.Usage(err)
	}
	client, ctx, out := status.NewClient(address), command.Context(), command.OutOrStdout()
	switch {
	case o.watch && o.asJSON:
		return client.Stream(ctx, out, command.ErrOrStderr(), interval)
	case o.watch:
		return client.Watch(ctx, out, interval)
	}
	report, err := client.Sample(ctx, interval)
	switch {
	case err != nil:
		return err
	case o.asJSON:
		return writeIndentedJSON(out, report)
	}
	return status.Print(out, report)
}

// address finds the daemon: by --listen, else by the config, else at the default.
func (o *statusOptions) address(command *cobra.Command) (string, error) {
	if o.listen != "" {
		address, err := config.ParseListen(o.listen)
		if err != nil {
			return "", fmt.Errorf("--listen: %w", err)
		}
		return address, nil
	}
	path := cmp.Or(o.configPath, config.DefaultPath)
	address, err := config.LoadListen(path)
	switch {
	case err != nil && o.configPath != "":
		return "", err
	case err != nil:
		if !errors.Is(err, fs.ErrNotExist) {
			printWarnings(command, []string{fmt.Sprintf("%v; trying %s", err, config.DefaultListen)})
		}
		return config.DefaultListen, nil
	case address == "":
		return "", fmt.Errorf("%s turns HTTP off, and status needs it: set listen = %q there and restart aqmd", path, config.DefaultListen)
	}
	return address, nil
}
