// Testbed runs meshes of real manetd processes on one Linux machine.
package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"
)

func main() {
	root := &cobra.Command{
		Use:               "testbed",
		Short:             "Run meshes of real manetd processes in network namespaces",
		SilenceUsage:      true,
		SilenceErrors:     true,
		CompletionOptions: cobra.CompletionOptions{DisableDefaultCmd: true},
	}
	root.AddCommand(demoCommand())
	root.AddCommand(simCommand())
	root.AddCommand(benchCommand())
	root.AddCommand(webCommand())

	// No signal is caught: the kernel clears a lab away when its process ends.
	if err := root.Execute(); err != nil {
		fmt.Fprintln(os.Stderr, "testbed:", err)
		os.Exit(1)
	}
}
