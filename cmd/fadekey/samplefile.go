package main

import (
	"slices"

	"github.com/spf13/cobra"

	"github.com/fadekey/fadekey/internal/entropy/samplefile"
)

// bindSamples adds the flags of the commands that read a file of bits or symbols, and returns
// the function that reads it.
func bindSamples(cmd *cobra.Command, con *console, opt *samplefile.Options) func(path string) (samplefile.File, error) {
	formats := []string{string(samplefile.Detect), string(samplefile.Bytes), string(samplefile.Packed), string(samplefile.Text)}
	format := cmd.Flags().String("format", formats[0], "auto, bytes (one sample each), packed (high bit first) or text")
	cmd.Flags().IntVar(&opt.Length, "length", 0, "use only the first `N` samples")
	_ = cmd.RegisterFlagCompletionFunc("format", cobra.FixedCompletions(formats, cobra.ShellCompDirectiveNoFileComp))
	return func(path string) (samplefile.File, error) {
		if !slices.Contains(formats, *format) {
			return samplefile.File{}, usagef("--format is %q; it must be auto, bytes, packed or text", *format)
		}
		if cmd.Flags().Changed("length") && (opt.Length < 1 || opt.Length > opt.Most) {
			return samplefile.File{}, usagef("--length must be from 1 to %d", opt.Most)
		}
		opt.Format, opt.Warn = samplefile.Format(*format), con.warn
		return samplefile.Read(path, *opt)
	}
}

// textOrNull gives JSON's null for an empty text.
func textOrNull(text string) *string {
	if text == "" {
		return nil
	}
	return &text
}
