package main

import (
	"github.com/spf13/cobra"

	"aqmd/internal/config"
	"aqmd/internal/config/tomlfile"
)

// A datapathFlag says which of its paths the daemon is measured on.
type datapathFlag struct{ inKernel bool }

func (f *datapathFlag) bind(command *cobra.Command) {
	command.Flags().Var(f, "datapath", "aqmd's `path`: nfqueue, or bpf, which leaves out what only NFQUEUE can do")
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
