// Package cli gives the project's programs one way to start, stop and fail.
package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/spf13/cobra"
)

// Exit statuses.
const (
	ExitOK      = 0
	ExitFailure = 1
	ExitUsage   = 2
)

// version is set by the linker in a release build.
var version string

// Version names this build.
func Version() string {
	if version != "" {
		return version
	}
	info, _ := debug.ReadBuildInfo()
	return versionOf(info)
}

// versionOf prefers the module's version, which names a tag or a commit. Go leaves it out of some builds that know their commit.
func versionOf(info *debug.BuildInfo) string {
	const unknown, shortCommit = "development", 12
	if info == nil {
		return unknown
	}
	if info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	settings := map[string]string{}
	for _, setting := range info.Settings {
		settings[setting.Key] = setting.Value
	}
	switch commit := settings["vcs.revision"]; {
	case commit == "":
		return unknown
	case settings["vcs.modified"] == "true":
		return fmt.Sprintf("%s-%.*s+dirty", unknown, shortCommit, commit)
	default:
		return fmt.Sprintf("%s-%.*s", unknown, shortCommit, commit)
	}
}

type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

// Usage marks err as the fault of a flag, an argument or a user's file, for exit status 2.
func Usage(err error) error {
	if err == nil {
		return nil
	}
	return usageError{err}
}

// Main runs root until it returns and gives the exit status. SIGINT and SIGTERM
// cancel the command's context.
func Main(root *cobra.Command) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()

	root.Version = Version()
	root.SilenceErrors, root.SilenceUsage = true, true
	readDecimals(root)
	listSwitchesPlainly(root)
	started := false
	noteStart(root, &started)

	command, err := root.ExecuteContextC(ctx)
	if err == nil {
		return ExitOK
	}
	fmt.Fprintf(os.Stderr, "%s: %v\n", root.Name(), err)
	switch {
	case !started:
		fmt.Fprintf(os.Stderr, "See '%s --help'.\n", command.CommandPath())
		return ExitUsage
	case errors.As(err, &usageError{}):
		return ExitUsage
	default:
		return ExitFailure
	}
}

// noteStart records that a command's body began. Whatever fails before then is
// cobra refusing the command line, and its errors have no type to test for.
func noteStart(command *cobra.Command, started *bool) {
	if run := command.RunE; run != nil {
		command.RunE = func(cmd *cobra.Command, args []string) error {
			*started = true
			return run(cmd, args)
		}
	}
	for _, child := range command.Commands() {
		noteStart(child, started)
	}
}
