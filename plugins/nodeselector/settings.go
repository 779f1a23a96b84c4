package nodeselector

import (
	"fmt"
	"maps"
	"slices"

	"github.com/usher-admission/usher/host/admission"
)

type settings struct {
	Conflict     admission.Severity `json:"conflict"`
	MissingLabel admission.Severity `json:"missingLabel"`
	NodeName     admission.Severity `json:"nodeName"`
	AllowList    admission.Severity `json:"allowList"`

	ClusterDefault   string            `json:"clusterDefault"`
	ExemptNodeAgents bool              `json:"exemptNodeAgents"`
	Allowed          map[string]string `json:"allowed"`

	clusterDefault selector
	allowLists     map[string]pairs
}

var settingDocs = []admission.Setting{
	{Name: "conflict", Type: admission.SeverityType, Description: "A pod selects another value than its namespace does. Default deny"},
	{Name: "missingLabel", Type: admission.SeverityType, Description: "After mutation, a pod lacks one of its namespace's pairs. Default deny"},
	{Name: "nodeName", Type: admission.SeverityType, Description: "A pod names a node that its namespace does not select. Default deny"},
	{Name: "allowList", Type: admission.SeverityType, Description: "A pod selects a pair that its namespace is not allowed. Default deny"},
	{Name: "clusterDefault", Type: "string", Description: "The selector of a namespace that has no annotation, as key=value,key=value"},
	{Name: "exemptNodeAgents", Type: "bool", Description: "Whether DaemonSet and static pods are spared clusterDefault. Default true"},
	{Name: "allowed", Type: "{NAMESPACE: string}", Description: "The only pairs that a namespace's pods may select"},
}

func readSettings(text []byte) (settings, error) {
	const deny = admission.SeverityDeny
	s := settings{Conflict: deny, MissingLabel: deny, NodeName: deny, AllowList: deny, ExemptNodeAgents: true}
	if err := admission.DecodeSettings(text, &s); err != nil {
		return s, err
	}
	defaults, err := parsePairs(s.ClusterDefault)
	if err != nil {
		return s, fmt.Errorf("settings: clusterDefault: %w", err)
	}
	s.clusterDefault = selector{pairs: defaults.lastOfEach(), source: "the cluster default", strict: true}
	s.allowLists = make(map[string]pairs, len(s.Allowed))
	for _, namespace := range slices.Sorted(maps.Keys(s.Allowed)) {
		if s.allowLists[namespace], err = parsePairs(s.Allowed[namespace]); err != nil {
			return s, fmt.Errorf("settings: allowed[%s]: %w", namespace, err)
		}
	}
	return s, nil
}
