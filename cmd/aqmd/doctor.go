package main

import (
	"errors"
	"io/fs"

	"github.com/spf13/cobra"

	"aqmd/internal/cli"
	"aqmd/internal/cli/doctor"
	"aqmd/internal/config"
)

func newDoctorCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "doctor",
		Short: "Check whether this kernel and firewall can run aqmd",
		Long: `Check privileges, kernel features, queue numbers, packet marks, offloads,
forwarding, interfaces and other shapers, and give the remedy for each problem.

It changes nothing, and is safe beside a running daemon. It takes the config or
flags of 'aqmd run', or only --interface, or nothing. It exits 1 if aqmd could
not work here; warnings alone leave the exit status at 0.`,
		Example: "  aqmd doctor\n  aqmd doctor --interface wan --json",
		Args:    cobra.NoArgs,
	}
	load := bindLinkFlags(command)
	asJSON := command.Flags().Bool("json", false, "print JSON")
	command.RunE = func(command *cobra.Command, _ []string) error {
		loaded, err := loadForDoctor(command, load)
		if err != nil {
			return err
		}
		diagnosis := doctor.Examine(loaded)
		if *asJSON {
			err = writeIndentedJSON(command.OutOrStdout(), diagnosis)
		} else {
			err = diagnosis.Print(command.OutOrStdout())
		}
		if err == nil && !diagnosis.OK {
			err = errors.New("cannot work here until each failure is fixed")
		}
		return err
	}
	return command
}

// loadForDoctor asks less than 'aqmd run' does, as people come here before they have a config.
func loadForDoctor(command *cobra.Command, load func() (config.Config, error)) (config.Config, error) {
	flags := command.Flags()
	if flags.Changed("interface") && !flags.Changed("up") && !flags.Changed("down") {
		const anyRate = "100gbit" // only slow links have a check on their rate
		if err := flags.Set("up", anyRate); err != nil {
			return config.Config{}, err
		}
	}
	loaded, err := load()
	if errors.Is(err, fs.ErrNotExist) && !flags.Changed("config") {
		given := config.Flags{Values: map[string]string{}}
		for _, name := range []string{"listen", "mark"} {
			if flags.Changed(name) {
				given.Values[name] = flags.Lookup(name).Value.String()
			}
		}
		loaded, err = given.WithoutLinks()
		return loaded, cli.Usage(err)
	}
	if len(loaded.Links) > 0 { // a finding covers the lack of any
		printWarnings(command, loaded.Warnings)
	}
	return loaded, err
}
