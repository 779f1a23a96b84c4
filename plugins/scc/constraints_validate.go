package scc

import (
	"regexp"
	"slices"
	"strings"

	"k8s.io/apimachinery/pkg/util/validation"

	"github.com/usher-admission/usher/sdk/jsontree"
)

// validate returns the reasons to refuse an SCC whose defaults are applied.
func (c *constraints) validate() reasons {
	var r reasons
	// A generated name is not known in time, and the API server checks it.
	if c.Name != "" || c.GenerateName == "" {
		if validation.IsDNS1123Subdomain(c.Name) != nil {
			r.add("metadata.name", "%.80q must be a DNS subdomain: lower-case letters, digits, '-' and '.'", c.Name)
		}
	}
	if c.Priority < 0 {
		r.add("priority", "must not be negative")
	}
	c.validateStrategies(&r)
	c.validateCapabilities(&r)
	if c.DefaultAllowPrivilegeEscalation != nil && *c.DefaultAllowPrivilegeEscalation && !*c.AllowPrivilegeEscalation {
		r.add("defaultAllowPrivilegeEscalation", "cannot be true while allowPrivilegeEscalation is false")
	}
	requireOneOf(&r, "userNamespaceLevel", c.UserNamespaceLevel, allowHostLevel, requirePodLevel)
	c.validateVolumes(&r)
	c.validateSysctls(&r)
	return r
}

func requireOneOf[T ~string](r *reasons, path jsontree.Path, value T, choices ...T) {
	if !slices.Contains(choices, value) {
		r.add(path, "is %s; use one of %s", quoteOrUnset(string(value)), join(choices))
	}
}

func (c *constraints) validateStrategies(r *reasons) {
	requireOneOf(r, "runAsUser.type", c.RunAsUser.Type, mustRunAs, mustRunAsRange, mustRunAsNonRoot, runAsAny)
	if c.RunAsUser.UID != nil && *c.RunAsUser.UID < 0 {
		r.add("runAsUser.uid", "must not be negative")
	}
	requireOneOf(r, "seLinuxContext.type", c.SELinuxContext.Type, mustRunAs, runAsAny)
	c.FSGroup.validate(r, "fsGroup")
	c.SupplementalGroups.validate(r, "supplementalGroups")
}

func (g groupStrategy) validate(r *reasons, path jsontree.Path) {
	requireOneOf(r, path.Key("type"), g.Type, mustRunAs, runAsAny)
	for i, span := range g.Ranges {
		if span.Min < 0 || span.Max < span.Min {
			r.add(path.Key("ranges").Index(i), "needs 0 <= min <= max, but has min %d and max %d", span.Min, span.Max)
		}
	}
}

func (c *constraints) validateCapabilities(r *reasons) {
	if len(c.RequiredDropCapabilities) > 0 && slices.Contains(c.AllowedCapabilities, wildcard) {
		r.add("requiredDropCapabilities", `must be empty while allowedCapabilities has "*"`)
	}
	for i, name := range c.RequiredDropCapabilities {
		path := jsontree.Path("requiredDropCapabilities").Index(i)
		if slices.Contains(c.AllowedCapabilities, name) {
			r.add(path, "%.80q is also in allowedCapabilities; remove one", name)
		}
		if slices.Contains(c.DefaultAddCapabilities, name) {
			r.add(path, "%.80q is also in defaultAddCapabilities; remove one", name)
		}
	}
}

func (c *constraints) validateVolumes(r *reasons) {
	if len(c.Volumes) > 1 && slices.Contains(c.Volumes, noVolumes) {
		r.add("volumes", `"none" cannot stand with another type, or with allowHostDirVolumePlugin`)
	}
	if len(c.AllowedFlexVolumes) > 0 && !c.allowsVolume(flexVolume) {
		r.add("allowedFlexVolumes", `needs flexVolume or "*" in volumes`)
	}
	for i, allowed := range c.AllowedFlexVolumes {
		if allowed.Driver == "" {
			r.add(jsontree.Path("allowedFlexVolumes").Index(i).Key("driver"), "must not be empty")
		}
	}
}

// sysctlPattern is segments joined by dots or slashes, of which the last may end in *.
var sysctlPattern = regexp.MustCompile(`^([a-z0-9]([-_a-z0-9]*[a-z0-9])?[./])*([a-z0-9][-_a-z0-9]*)?[a-z0-9*]$`)

const maxSysctlLength = 253

func (c *constraints) validateSysctls(r *reasons) {
	validateSysctlPatterns(r, "allowedUnsafeSysctls", c.AllowedUnsafeSysctls)
	validateSysctlPatterns(r, "forbiddenSysctls", c.ForbiddenSysctls)
	for i, allowed := range c.AllowedUnsafeSysctls {
		overlaps := func(forbidden string) bool {
			return sysctlMatches(forbidden, strings.TrimSuffix(allowed, wildcard)) || sysctlMatches(allowed, strings.TrimSuffix(forbidden, wildcard))
		}
		if at := slices.IndexFunc(c.ForbiddenSysctls, overlaps); at >= 0 {
			r.add(jsontree.Path("allowedUnsafeSysctls").Index(i), "%.80q overlaps %.80q in forbiddenSysctls", allowed, c.ForbiddenSysctls[at])
		}
	}
}

func validateSysctlPatterns(r *reasons, path jsontree.Path, patterns []string) {
	for i, pattern := range patterns {
		if len(pattern) > maxSysctlLength || !sysctlPattern.MatchString(pattern) {
			r.add(path.Index(i), "%.80q must be a sysctl name, or the start of one followed by *", pattern)
		} else if pattern == wildcard && len(patterns) > 1 {
			r.add(path.Index(i), `"*" cannot stand with other entries`)
		}
	}
}

// unresolvable returns what OpenShift would store but could not apply to any pod.
func (c *constraints) unresolvable() reasons {
	var r reasons
	user := c.RunAsUser
	switch {
	case user.Type == mustRunAs && user.UID == nil:
		r.add("runAsUser.uid", "is unset, but MustRunAs needs it")
	case user.Type != mustRunAsRange:
	case (user.UIDRangeMin == nil) != (user.UIDRangeMax == nil):
		r.add("runAsUser", "has only one of uidRangeMin and uidRangeMax; set both, or neither to use the namespace's range")
	case user.UIDRangeMin != nil && *user.UIDRangeMin > *user.UIDRangeMax:
		r.add("runAsUser", "has uidRangeMin above uidRangeMax")
	}
	return r
}
