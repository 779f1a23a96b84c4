package scc

import (
	"cmp"
	"slices"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// constraints is a SecurityContextConstraints object, as OpenShift stores it.
type constraints struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata"`

	Priority int32    `json:"priority,omitempty"`
	Users    []string `json:"users"`
	Groups   []string `json:"groups"`

	RunAsUser          userStrategy    `json:"runAsUser"`
	SELinuxContext     seLinuxStrategy `json:"seLinuxContext"`
	FSGroup            groupStrategy   `json:"fsGroup"`
	SupplementalGroups groupStrategy   `json:"supplementalGroups"`

	AllowPrivilegedContainer        bool  `json:"allowPrivilegedContainer"`
	AllowPrivilegeEscalation        *bool `json:"allowPrivilegeEscalation,omitempty"`
	DefaultAllowPrivilegeEscalation *bool `json:"defaultAllowPrivilegeEscalation,omitempty"`
	ReadOnlyRootFilesystem          bool  `json:"readOnlyRootFilesystem"`

	AllowedCapabilities      []string `json:"allowedCapabilities,omitempty"`
	DefaultAddCapabilities   []string `json:"defaultAddCapabilities,omitempty"`
	RequiredDropCapabilities []string `json:"requiredDropCapabilities,omitempty"`

	AllowHostNetwork   bool   `json:"allowHostNetwork"`
	AllowHostPorts     bool   `json:"allowHostPorts"`
	AllowHostPID       bool   `json:"allowHostPID"`
	AllowHostIPC       bool   `json:"allowHostIPC"`
	UserNamespaceLevel string `json:"userNamespaceLevel,omitempty"`

	AllowHostDirVolumePlugin bool         `json:"allowHostDirVolumePlugin"`
	Volumes                  []string     `json:"volumes"`
	AllowedFlexVolumes       []flexDriver `json:"allowedFlexVolumes,omitempty"`

	SeccompProfiles      []string `json:"seccompProfiles,omitempty"`
	AllowedUnsafeSysctls []string `json:"allowedUnsafeSysctls,omitempty"`
	ForbiddenSysctls     []string `json:"forbiddenSysctls,omitempty"`
}

type strategy string

const (
	runAsAny         strategy = "RunAsAny"
	mustRunAs        strategy = "MustRunAs"
	mustRunAsRange   strategy = "MustRunAsRange"
	mustRunAsNonRoot strategy = "MustRunAsNonRoot"
)

// The values of userNamespaceLevel.
const (
	allowHostLevel  = "AllowHostLevel"
	requirePodLevel = "RequirePodLevel"
)

const wildcard = "*"

type userStrategy struct {
	Type        strategy `json:"type"`
	UID         *int64   `json:"uid,omitempty"`
	UIDRangeMin *int64   `json:"uidRangeMin,omitempty"`
	UIDRangeMax *int64   `json:"uidRangeMax,omitempty"`
}

type seLinuxStrategy struct {
	Type    strategy       `json:"type"`
	Options seLinuxOptions `json:"seLinuxOptions,omitzero"`
}

type seLinuxOptions struct {
	User  string `json:"user,omitempty"`
	Role  string `json:"role,omitempty"`
	Type  string `json:"type,omitempty"`
	Level string `json:"level,omitempty"`
}

type groupStrategy struct {
	Type   strategy `json:"type"`
	Ranges idSpans  `json:"ranges,omitempty"`
}

type flexDriver struct {
	Driver string `json:"driver"`
}

// applyDefaults fills in what OpenShift does on every write.
func (c *constraints) applyDefaults() {
	c.FSGroup.Type = cmp.Or(c.FSGroup.Type, runAsAny)
	c.SupplementalGroups.Type = cmp.Or(c.SupplementalGroups.Type, runAsAny)
	c.UserNamespaceLevel = cmp.Or(c.UserNamespaceLevel, allowHostLevel)
	if c.Users == nil {
		c.Users = []string{}
	}
	if c.Groups == nil {
		c.Groups = []string{}
	}
	if c.AllowPrivilegeEscalation == nil {
		c.AllowPrivilegeEscalation = new(true)
	}
	c.Volumes = reconcileVolumes(c.Volumes, c.AllowHostDirVolumePlugin)
}

// reconcileVolumes makes the list agree with allowHostDirVolumePlugin, which
// pod admission then never reads.
func reconcileVolumes(listed []string, allowHostDir bool) []string {
	volumes := slices.Clone(listed)
	if listed == nil {
		volumes = []string{wildcard}
	}
	all := slices.Contains(volumes, wildcard)
	if allowHostDir {
		if !all {
			volumes = append(volumes, hostPathVolume)
		}
		return sortedSet(volumes)
	}
	if all {
		volumes = append(volumes, volumeTypes...)
	}
	volumes = slices.DeleteFunc(volumes, func(name string) bool { return name == wildcard || name == hostPathVolume })
	if len(volumes) == 0 {
		return []string{noVolumes}
	}
	return sortedSet(volumes)
}

// sortedSet sorts items in place and drops repeats.
func sortedSet[T cmp.Ordered](items []T) []T {
	slices.Sort(items)
	return slices.Compact(items)
}
