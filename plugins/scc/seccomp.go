package scc

import (
	"slices"
	"strings"

	"github.com/usher-admission/usher/sdk/jsontree"
)

const (
	podSeccompAnnotation   = "seccomp.security.alpha.kubernetes.io/pod"
	containerSeccompPrefix = "container.seccomp.security.alpha.kubernetes.io/"

	runtimeDefault  = "runtime/default"
	dockerDefault   = "docker/default"
	unconfined      = "unconfined"
	localhostPrefix = "localhost/"
)

// seccompProfile is the field of that name. SCCs and annotations spell the same
// profiles as names, such as runtime/default.
type seccompProfile struct{ kind, localhostPath string }

func profileNamed(name string) optional[seccompProfile] {
	switch path, local := strings.CutPrefix(name, localhostPrefix); {
	case name == runtimeDefault || name == dockerDefault:
		return some(seccompProfile{kind: "RuntimeDefault"})
	case name == unconfined:
		return some(seccompProfile{kind: "Unconfined"})
	case local && path != "":
		return some(seccompProfile{"Localhost", path})
	}
	return optional[seccompProfile]{}
}

func (p seccompProfile) name() string {
	switch {
	case p.kind == "RuntimeDefault":
		return runtimeDefault
	case p.kind == "Unconfined":
		return unconfined
	case p.kind == "Localhost" && p.localhostPath != "":
		return localhostPrefix + p.localhostPath
	}
	return ""
}

func (p seccompProfile) appendJSON(out []byte) []byte {
	return appendTextObject(out, textField{"type", p.kind}, textField{"localhostProfile", p.localhostPath})
}

func (p *pod) profileName() string {
	if p.seccompAnnotation != "" {
		return p.seccompAnnotation
	}
	return p.seccomp.value.name()
}

// profileName returns the container's own profile, if it has one.
func (c *container) profileName() optional[string] {
	if c.seccomp.set {
		return some(c.seccomp.value.name())
	}
	return c.seccompAnnotation
}

// fillSeccomp keeps the pod's annotation and field in step.
func (r *rules) fillSeccomp(p *pod) {
	name := p.profileName()
	if name == "" && !p.seccomp.set {
		if at := slices.IndexFunc(r.SeccompProfiles, func(listed string) bool { return listed != wildcard }); at >= 0 {
			name = r.SeccompProfiles[at]
		}
	}
	if name != "" {
		p.seccompAnnotation, p.seccomp = name, profileNamed(name)
	}
}

func (c *container) fillSeccomp() {
	if c.seccompAnnotation.set {
		c.seccomp = profileNamed(c.seccompAnnotation.value)
	}
}

func (r *rules) allowsProfile(name string) bool {
	isDefault := func(name string) bool { return name == runtimeDefault || name == dockerDefault }
	for _, listed := range r.SeccompProfiles {
		if listed == wildcard || listed == name || isDefault(listed) && isDefault(name) {
			return true
		}
	}
	return len(r.SeccompProfiles) == 0 && name == ""
}

func (r *rules) checkPodSeccomp(found *reasons, p *pod) {
	if name := p.profileName(); !r.allowsProfile(name) {
		path := podContextPath.Key("seccompProfile")
		if p.sentSeccompAnnotation {
			path = annotationsPath.Key(podSeccompAnnotation)
		}
		r.rejectProfile(found, path, name)
	}
}

// checkContainerSeccomp leaves an inherited profile to the pod's check.
func (r *rules) checkContainerSeccomp(found *reasons, c *container) {
	if name := c.profileName(); name.set && !r.allowsProfile(name.value) {
		path := c.contextPath().Key("seccompProfile")
		if c.seccompAnnotation.set {
			path = annotationsPath.Key(containerSeccompPrefix + c.name)
		}
		r.rejectProfile(found, path, name.value)
	}
}

func (r *rules) rejectProfile(found *reasons, path jsontree.Path, name string) {
	switch {
	case len(r.SeccompProfiles) == 0:
		found.add(path, "no seccomp profile may be chosen; remove it")
	case name == "":
		found.add(path, "names no seccomp profile, and must name one of %s", join(r.SeccompProfiles))
	default:
		found.add(path, "seccomp profile %.80q is not allowed; remove it or use %s", name, join(r.SeccompProfiles))
	}
}
