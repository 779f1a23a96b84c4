package sdktest

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/usher-admission/usher/sdk"
)

// matches reports whether any of a webhook configuration's rules selects a request.
func matches(rules, request sdk.Value) bool {
	resource := request.Get("resource")
	scope := sdk.Namespaced
	if request.Get("namespace").String() == "" || resource.Get("group").String() == "" && resource.Get("resource").Is("namespaces") {
		scope = sdk.Cluster
	}
	fits := func(pattern string, actual sdk.Value) bool { return pattern == "*" || pattern == actual.String() }
	listed := func(patterns, actual sdk.Value) bool {
		return anyItem(patterns, func(pattern sdk.Value) bool { return fits(pattern.String(), actual) })
	}
	return anyItem(rules, func(rule sdk.Value) bool {
		return listed(rule.Get("operations"), request.Get("operation")) &&
			listed(rule.Get("apiGroups"), resource.Get("group")) &&
			listed(rule.Get("apiVersions"), resource.Get("version")) &&
			slices.Contains([]string{"", "*", string(scope)}, rule.Get("scope").String()) &&
			anyItem(rule.Get("resources"), func(pattern sdk.Value) bool {
				main, sub, _ := strings.Cut(pattern.String(), "/")
				return fits(main, resource.Get("resource")) && fits(sub, request.Get("subResource"))
			})
	})
}

func anyItem(array sdk.Value, holds func(sdk.Value) bool) bool {
	for _, item := range array.Items() {
		if holds(item) {
			return true
		}
	}
	return false
}

// selector is a label selector: requirements that must all hold.
type selector []requirement

type requirement struct {
	key, operator string
	values        []string
}

// requirementPattern has these groups: "!", the key, an operator and its value,
// and "in" or "notin" and its values.
var requirementPattern = regexp.MustCompile(
	`^\s*(!?)\s*([\w./-]+)(?:\s*(==?|!=|<|>)\s*([\w.-]*)|\s+(in|notin)\s*\(([\w\s.,-]*)\))?\s*(?:,|$)`)

func parseSelector(text string) (selector, error) {
	var s selector
	for rest := strings.TrimSpace(text); rest != ""; {
		m := requirementPattern.FindStringSubmatch(rest)
		if m == nil || m[1] != "" && m[3]+m[5] != "" || strings.HasSuffix(strings.TrimSpace(text), ",") {
			return nil, fmt.Errorf("list: the label selector %q is malformed", text)
		}
		values := strings.Split(strings.Join(strings.Fields(m[4]+m[6]), ""), ",")
		s, rest = append(s, requirement{m[2], m[1] + m[3] + m[5], values}), rest[len(m[0]):]
	}
	return s, nil
}

func (s selector) matches(labels sdk.Value) bool {
	return !slices.ContainsFunc(s, func(r requirement) bool { return !r.holds(labels.Get(r.key)) })
}

func (r requirement) holds(label sdk.Value) bool {
	among := label.Exists() && slices.Contains(r.values, label.String())
	switch r.operator {
	case "":
		return label.Exists()
	case "!":
		return !label.Exists()
	case "!=", "notin":
		return !among
	case "<", ">":
		have, haveErr := strconv.ParseInt(label.String(), 10, 64)
		bound, boundErr := strconv.ParseInt(r.values[0], 10, 64)
		return haveErr == nil && boundErr == nil && have != bound && have < bound == (r.operator == "<")
	}
	return among
}
