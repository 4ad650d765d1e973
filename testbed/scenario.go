package main

import (
	"encoding/json"
	"fmt"
	"io"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/manetd/manetd/testbed/scenario"
	"github.com/manetd/manetd/testbed/sim/air"
)

func scenarioCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "scenario FILE",
		Short:   "Run the experiment in a file, on real daemons or in the simulator",
		Example: "  go run ./testbed scenario testbed/scenarios/diamond.yaml",
		Args:    cobra.ExactArgs(1),
	}
	simulated := cmd.Flags().Bool("sim", false, "run it in the simulator")
	rate := cmd.Flags().Float64("rate", 54, "the simulated radios' Mbit/s")
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		s, err := scenario.Load(args[0])
		if err != nil {
			return err
		}
		var result scenario.Result
		if *simulated {
			result, err = simulate(s, *rate)
		} else {
			result, err = perform(cmd, s)
		}
		switch {
		case err != nil:
			return err
		case *asJSON:
			return json.NewEncoder(cmd.OutOrStdout()).Encode(result)
		}
		return printScenario(cmd.OutOrStdout(), result)
	}
	return cmd
}

func simulate(s *scenario.Scenario, rate float64) (scenario.Result, error) {
	radio, err := air.NewRadio(rate)
	if err != nil {
		return scenario.Result{}, err
	}
	return s.Simulate(radio), nil
}

func perform(cmd *cobra.Command, s *scenario.Scenario) (scenario.Result, error) {
	manetd, err := enterLab(cmd)
	if err != nil {
		return scenario.Result{}, err
	}
	return s.Run(cmd.Context(), manetd)
}

func printScenario(out io.Writer, result scenario.Result) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, "FLOW\tSENT\tDELIVERED\tDUPLICATED\tLONGEST GAP\tMEDIAN LATENCY")
	for _, f := range result.Flows {
		fmt.Fprintf(w, "%d > %d\t%d\t%d\t%d\t%.1f ms\t%.1f ms\n", f.From, f.To, f.Sent, f.Delivered, f.Duplicated, f.LongestGapMillis, f.MedianLatencyMillis)
	}
	fmt.Fprintf(w, "\nAll nodes sent %d frames, with %d bytes.\n", result.Frames, result.Bytes)
	return w.Flush()
}
