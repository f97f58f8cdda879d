package main

import (
	"errors"
	"slices"

	"github.com/spf13/cobra"

	"aqmd/internal/cli"
	"aqmd/internal/config"
	"aqmd/internal/config/tomlfile"
	"aqmd/internal/link"
)

// A datapathFlag says which of its paths the daemon is measured on.
type datapathFlag struct{ inKernel bool }

func (f *datapathFlag) bind(command *cobra.Command) {
	command.Flags().Var(f, "datapath", "aqmd's `path`: nfqueue, or bpf, which leaves out what only NFQUEUE can do")
}

// fitModes keeps shape mode, which holds packets, off the in-kernel path.
func (f *datapathFlag) fitModes(command *cobra.Command, modes *[]string) error {
	if !f.inKernel || !slices.Contains(*modes, string(link.Shape)) {
		return nil
	}
	if command.Flags().Changed("mode") {
		return cli.Usage(errors.New("--mode shape needs --datapath nfqueue"))
	}
	*modes = []string{string(link.Virtual)}
	return nil
}

func (f *datapathFlag) String() string {
	if f.inKernel {
		return string(config.BPF)
	}
	return string(config.NFQueue)
}

func (f *datapathFlag) Type() string { return "string" }

func (f *datapathFlag) Set(text string) error {
	chosen, err := tomlfile.Choose(text, config.Datapaths)
	f.inKernel = chosen == config.BPF
	return err
}
