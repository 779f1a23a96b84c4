package report

import (
	"encoding/json"
	"io"

	"github.com/usher-admission/usher/host/internal/manifest"
)

// Results is the output of -o json and -o yaml.
type Results struct {
	Results []Result `json:"results"`
}

// YAML writes results with each object's fields in their own order. The usual
// JSON-to-YAML conversion also fails on an object with an escaped emoji.
func YAML(w io.Writer, results []Result) error {
	text, err := json.Marshal(Results{results})
	if err != nil {
		return err
	}
	whole, err := manifest.FromJSON(text)
	if err != nil {
		return err
	}
	_, err = io.WriteString(w, manifest.YAML(whole.Root))
	return err
}
