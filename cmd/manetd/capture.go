package main

import (
	"errors"
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"

	"github.com/manetd/manetd/internal/config"
	"github.com/manetd/manetd/internal/control"
	"github.com/manetd/manetd/internal/pcap"
)

func newCapture() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "capture",
		Short:   "Write the node's frames as pcap, decrypted, for Wireshark",
		Example: "  sudo manetd capture | wireshark -k -i -\n  sudo manetd capture > mesh.pcap",
		Args:    rejectArguments,
	}
	config.AddSocketFlags(cmd.Flags())
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		out := cmd.OutOrStdout()
		if file, ok := out.(*os.File); ok && isTerminal(file) {
			return errors.New(`a capture is not for a terminal; add "| wireshark -k -i -" or "> mesh.pcap"`)
		}
		var last uint64
		return follow(cmd, control.Frames, func([]control.Frame) error {
			cmd.PrintErrln(listeningNote)
			return pcap.WriteHeader(out)
		}, func(f control.Frame) error {
			if last != 0 && f.Number > last+1 {
				cmd.PrintErrf("manetd: warning: %d frames came too fast, and are missing\n", f.Number-last-1)
			}
			last = f.Number
			return pcap.WriteFrame(out, f.Time, f.Data)
		})
	}
	return cmd
}

func isTerminal(file *os.File) bool {
	_, err := unix.IoctlGetTermios(int(file.Fd()), unix.TCGETS)
	return err == nil
}
