package main

import (
	"io"
	"log/slog"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/coreos/go-systemd/v22/journal"
	"github.com/spf13/cobra"

	"aqmd/internal/daemon"
)

// gcPercent keeps the heap close to what is live. Packets make no garbage, so
// collections stay rare.
const gcPercent = 15

func newRunCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "run",
		Short: "Manage links until stopped",
		Long: `Manage the links of a config file, or the one that the flags describe.

It needs root or CAP_NET_ADMIN. SIGHUP reloads the file. SIGTERM or Ctrl-C
releases every packet, removes aqmd's nftables table and exits. With a file that
is all comments, it touches no traffic and waits for a reload.`,
		Example: `  aqmd run --up auto --down auto
  aqmd run --interface wan --up 20mbit --down 200mbit
  aqmd run --config /etc/aqmd/aqmd.toml`,
		Args: cobra.NoArgs,
	}
	load := bindLinkFlags(command)
	command.RunE = func(command *cobra.Command, _ []string) error {
		reload := make(chan os.Signal, 1)
		signal.Notify(reload, syscall.SIGHUP)
		// A log reader that goes away must not take the daemon with it.
		signal.Ignore(syscall.SIGPIPE)

		if os.Getenv("GOGC") == "" {
			debug.SetGCPercent(gcPercent)
		}

		return daemon.Run(command.Context(), daemon.Options{
			Load:   load,
			Reload: reload,
			Log:    newLog(command.ErrOrStderr()),
		})
	}
	return command
}

// newLog leaves the time out of lines that go to the journal, which adds its own.
func newLog(w io.Writer) *slog.Logger {
	var options slog.HandlerOptions
	if toJournal, _ := journal.StderrIsJournalStream(); toJournal {
		options.ReplaceAttr = func(_ []string, attr slog.Attr) slog.Attr {
			if attr.Key == slog.TimeKey {
				return slog.Attr{}
			}
			return attr
		}
	}
	return slog.New(slog.NewTextHandler(w, &options))
}
