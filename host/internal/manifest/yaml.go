package manifest

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

func parseYAML(name string, text []byte) ([]Document, error) {
	var documents []Document
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	budget := expansionAllowance + expansionFactor*len(text)
	for {
		var node yaml.Node
		if err := decoder.Decode(&node); errors.Is(err, io.EOF) {
			return documents, nil
		} else if err != nil {
			return nil, syntaxError(name, text, err)
		}
		c := converter{file: name, budget: &budget, firstLine: node.Line, open: map[*yaml.Node]bool{}}
		if err := c.value(node.Content[0], node.Content[0].Line); err != nil {
			return nil, err
		}
		root, err := parseTree(c.out)
		if err != nil {
			return nil, &Error{File: name, Line: node.Line, Message: err.Error()}
		}
		if root.Exists() {
			documents = append(documents, newDocument(name, root, c.lines))
		}
	}
}

var (
	yamlErrorForm = regexp.MustCompile(`(?s)^yaml: (?:line (\d+): )?(.*)$`)
	unknownAnchor = regexp.MustCompile(`^unknown anchor '(.*)' referenced$`)
)

const templateHint = "this looks like a template; render it first, as with `helm template`"

// syntaxError finds the line that the parser stopped at. The parser's own
// number is missing for some errors, and for others is that of the enclosing block.
func syntaxError(name string, text []byte, err error) error {
	failure := &Error{File: name, Message: err.Error()}
	parts := yamlErrorForm.FindStringSubmatch(err.Error())
	if parts == nil {
		return failure
	}
	reported, _ := strconv.Atoi(parts[1])
	lines := bytes.SplitAfter(text, []byte{'\n'})
	failure.Line = firstFailingLine(text, lines, reported, err.Error())
	cause, culprit := parts[2], string(lines[failure.Line-1])
	indent := culprit[:len(culprit)-len(strings.TrimLeft(culprit, " \t\u00a0"))]
	switch {
	case unknownAnchor.MatchString(cause):
		// The name is left out: it may be a password that starts with a star.
		cause = "an alias names no anchor; quote a value that starts with *"
	case strings.HasPrefix(culprit, "%YAML"):
		cause = "kubectl reads only YAML 1.1; remove the %YAML line"
	case strings.Contains(indent, "\t"):
		cause = "the line is indented with a tab; use spaces"
	case strings.Contains(indent, "\u00a0"):
		cause = "the line is indented with no-break spaces (U+00A0); use ordinary spaces"
	case strings.Contains(culprit, "{{"):
		cause += "; " + templateHint
	}
	failure.Message = fmt.Sprintf("invalid YAML: %.200s", cause)
	return failure
}

// firstFailingLine returns the length in lines of the shortest start of the text
// that fails as the whole does.
func firstFailingLine(text []byte, lines [][]byte, reported int, failure string) int {
	low, high := min(max(reported, 1), len(lines)), len(lines)
	if len(text) > 1<<20 {
		return low
	}
	for low < high {
		middle := (low + high) / 2
		decoder := yaml.NewDecoder(bytes.NewReader(bytes.Join(lines[:middle], nil)))
		var err error
		for err == nil {
			err = decoder.Decode(new(yaml.Node))
		}
		if err.Error() == failure {
			high = middle
		} else {
			low = middle + 1
		}
	}
	return low
}
