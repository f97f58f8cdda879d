package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"aqmd/internal/cli"
)

// makeOutputDirectory comes before the runs, so that a bad path does not waste them.
func makeOutputDirectory(path string) error {
	if path == "" {
		return nil
	}
	if err := os.MkdirAll(path, 0o777); err != nil {
		return cli.Usage(fmt.Errorf("--out: %w", err))
	}
	return nil
}

// publish saves into directory, unless that is empty, and then prints. Saving comes
// first, since an interrupt may have ended the reader of a pipe too.
func publish(cmd *cobra.Command, directory, page string, save func() error, show func(io.Writer) error) error {
	var saving error
	if directory != "" {
		if saving = save(); saving == nil {
			defer fmt.Fprintln(cmd.ErrOrStderr(), "Report:", filepath.Join(directory, page))
		}
	}
	return errors.Join(show(cmd.OutOrStdout()), saving)
}
