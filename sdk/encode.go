package sdk

import (
	"strconv"

	"github.com/usher-admission/usher/sdk/jsontree"
)

// separate appends a comma, unless out has just opened an object or an array.
func separate(out []byte) []byte {
	if last := out[len(out)-1]; last == '{' || last == '[' {
		return out
	}
	return append(out, ',')
}

func appendKey(out []byte, key string) []byte {
	return append(jsontree.AppendString(separate(out), key), ':')
}

func openArray(out []byte, key string) []byte { return append(appendKey(out, key), '[') }

func appendText(out []byte, key, text string) []byte {
	return jsontree.AppendString(appendKey(out, key), text)
}

func appendFlag(out []byte, key string, flag bool) []byte {
	return strconv.AppendBool(appendKey(out, key), flag)
}

func appendStrings[S ~string](out []byte, texts []S) []byte {
	out = append(out, '[')
	for _, text := range texts {
		out = jsontree.AppendString(separate(out), string(text))
	}
	return append(out, ']')
}

func appendError(out []byte, why string) []byte {
	if why == "" {
		why = "the plugin gave an empty error" // which could pass for none
	}
	return append(appendText(append(out, '{'), "error", why), '}')
}

// quote makes users' text safe inside a message. strconv.Quote would link the
// Unicode tables.
func quote(text string) string { return string(jsontree.AppendString(nil, text)) }
