package cli

import (
	"encoding/json"
	"io"

	"github.com/usher-admission/usher/host/internal/manifest"
)

// printData writes a result as -o json or -o yaml.
func printData[T any](out io.Writer, format string, result T) error {
	if format == "json" {
		encoder := json.NewEncoder(out)
		encoder.SetEscapeHTML(false)
		encoder.SetIndent("", "  ")
		return encoder.Encode(result)
	}
	text, err := manifest.MarshalYAML(result)
	if err != nil {
		return err
	}
	_, err = out.Write(text)
	return err
}
