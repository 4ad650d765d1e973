// Testbed runs meshes of real manetd processes on one Linux machine.
package main

import (
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/manetd/manetd/testbed/lab"
)

func main() {
	root := &cobra.Command{
		Use:               "testbed",
		Short:             "Run meshes of real manetd processes in network namespaces",
		SilenceUsage:      true,
		SilenceErrors:     true,
		CompletionOptions: cobra.CompletionOptions{DisableDefaultCmd: true},
	}
	root.AddCommand(demoCommand(), scenarioCommand(), simCommand(), benchCommand(), webCommand(), soakCommand(), growthCommand())

	// No signal is caught: the kernel clears a lab away when its process ends.
	if err := root.Execute(); err != nil {
		fmt.Fprintln(os.Stderr, "testbed:", err)
		os.Exit(1)
	}
}

// enterLab gets the privileges for a lab, and builds the daemon.
func enterLab(cmd *cobra.Command) (lab.Manetd, error) {
	if err := lab.Enter("go run ./testbed " + strings.Join(os.Args[1:], " ")); err != nil {
		return "", err
	}
	cmd.PrintErrln("Building manetd...")
	return lab.Build(cmd.Context(), os.TempDir())
}
