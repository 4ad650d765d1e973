package main

import (
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"
)

type build struct {
	Version  string `json:"version"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

func newVersion(version string) *cobra.Command {
	cmd := &cobra.Command{Use: "version", Short: "Print this program's version", Args: rejectArguments}
	asJSON := addJSONFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		this := build{version, runtime.Version(), runtime.GOOS + "/" + runtime.GOARCH}
		if *asJSON {
			return writeJSON(cmd.OutOrStdout(), this)
		}
		_, err := fmt.Fprintf(cmd.OutOrStdout(), "manetd %s (%s, %s)\n", this.Version, this.Go, this.Platform)
		return err
	}
	return cmd
}

// resolveVersion prefers the linker's version to the tag or commit that Go records.
func resolveVersion(linked string) string {
	if linked != "" {
		return linked
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}
